// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/burst_block.h"
#include "dsp/link/burst_detector.h"

#include <deque>
#include <memory>

namespace gr::chanest {

/// A block that runs the receiver's loop on the link's bursts, and feeds packet_decoder.
///
/// While bursts take several passes, those that wait in the input buffer are shared among threads.
/// Each has a worker of its own, and the output is the same for any number of them.
class detector_block : public burst_block
{
public:
    class worker
    {
    public:
        virtual ~worker() = default;
        /// Returns the detector that holds the results, or null for a burst without a header. They
        /// must not depend on the bursts that this worker has had before.
        virtual dsp::burst_detector* detect(const whole_burst& given, burst_info& burst) = 0;
    };

protected:
    /// Zero `threads` is one for each core, up to eight.
    explicit detector_block(int threads);

    virtual std::unique_ptr<worker> make_worker() const = 0;

private:
    /// What is output for a burst. The vectors are empty without a header, and if nobody reads
    /// them.
    struct detection {
        std::int64_t start = 0;
        burst_info burst;
        bool has_header = false;
        bool is_hard = false;
        std::vector<gr_complex> symbols;
        std::vector<float> sinr;
        std::vector<gr_complex> response;
    };

    void process(burst_info& burst) final;
    bool looks_ahead() const final;
    void look_ahead(const std::vector<whole_burst>& bursts) final;
    void restart() final;
    void on_start(bool unlocked) final;
    worker& worker_at(std::size_t index);
    void run_worker(worker& doer, const whole_burst& given, detection& result) const;

    std::size_t d_n_threads;
    std::vector<std::unique_ptr<worker>> d_workers;
    std::deque<detection> d_ahead;
    double d_hard_share = 0;
    /// Only packet_decoder reads the outputs, and it takes a decoded packet from the tag.
    bool d_feeds_only_decoders = false;
};

} // namespace gr::chanest
