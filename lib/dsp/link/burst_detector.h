// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/link/burst_grid.h"
#include "dsp/link/packet_codec.h"
#include "dsp/receiver/iterative_receiver.h"

#include <memory>

namespace gr::chanest::dsp {

/// The receiver's loop on a burst of the link, with any estimator and the packet's code.
class burst_detector
{
public:
    /// As in frame_job.
    struct conditions {
        double doppler = 0;
        float level = 0;
        bool is_quick = false;
        int max_passes = 1;
    };

    /// `code_aided` is as in packet_codec.
    explicit burst_detector(const profile& parameters, bool code_aided = true);

    burst_grid& layout() { return d_layout; }
    const burst_grid& layout() const { return d_layout; }

    /// Takes a row for each antenna and symbol of a burst that layout() has described. It reads the
    /// burst's noise, and sets its payload if the CRC holds.
    void detect(span<const cfloat> cells, channel_estimator& estimator, const conditions& given,
                burst_info& burst);

    const iterative_receiver& result() const { return *d_receiver; }
    int n_passes() const { return d_receiver->n_passes(); }
    /// Writes the payload's data cells.
    void write_payload(span<cfloat> symbols, span<float> sinr) const;
    /// Writes a row for each payload symbol, of the first antenna.
    void write_response(span<cfloat> rows) const;

private:
    /// Tries again with each antenna left out in turn. Its weight is wrong if its noise comes and
    /// goes, or is also on another.
    bool receive_without_one(frame_job job);

    burst_grid d_layout;
    packet_codec d_codec;
    std::unique_ptr<iterative_receiver> d_receiver; ///< holds the results
    std::unique_ptr<iterative_receiver> d_spare;
    std::vector<cfloat> d_changed; ///< the cells, with some of them erased
    std::vector<float> d_noise_var;
};

} // namespace gr::chanest::dsp
