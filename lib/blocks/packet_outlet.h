// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/packet_decoder.h>

#include "blocks/burst_block.h"
#include "dsp/waveforms/link/frame_format.h"

#include <condition_variable>

namespace gr::chanest {

/// Where a block's packets and measurements leave: its two message ports, and the queue of take().
class packet_outlet : public packet_decoder
{
public:
    std::optional<std::vector<burst_info>> take(double timeout_s) final;
    std::optional<std::vector<estimated_burst>> take_estimated(double timeout_s) final;
    /// Makes take() hand out what `other`, which has been started, queues until it stops.
    void follow(packet_decoder::sptr other) { d_earlier = std::move(other); }

protected:
    /// `owner` is this block.
    packet_outlet(const resumable_block& owner, const profile& parameters, int queue_len);

    /// Takes a burst with its payload, if it has one. With a `response`, its metadata gets that
    /// without the rotation that `residual` tells, as in residual_cfo_key, and the `symbols`.
    void deliver(burst_info burst, dsp::span<const gr_complex> symbols,
                 dsp::span<const gr_complex> response, const pmt::pmt_t& residual);
    /// Call it when the block stops.
    void wake();

private:
    using clock = std::chrono::steady_clock;

    /// From 0, to 1 for a queue that holds the flowgraph back.
    double fullness() const;
    void publish(const estimated_burst& burst);

    const resumable_block& d_owner;
    packet_decoder::sptr d_earlier;
    const pmt::pmt_t d_pdus_port = pmt::mp("pdus");
    const pmt::pmt_t d_bursts_port = pmt::mp("bursts");
    const dsp::frame_format d_format;
    const int d_queue_len;
    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::vector<estimated_burst> d_queue;
    std::size_t d_n_queued_cells = 0;
    clock::time_point d_last_batch;
};

} // namespace gr::chanest
