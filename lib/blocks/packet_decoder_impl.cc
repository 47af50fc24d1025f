// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/packet_decoder.h>

#include "blocks/burst_block.h"
#include "dsp/link/packet_codec.h"

#include <condition_variable>
#include <utility>

namespace gr::chanest {
namespace {

class packet_decoder_impl : public packet_decoder, public burst_block
{
public:
    packet_decoder_impl(int n_data, int queue_len)
        : gr::block("packet_decoder",
                    io_signature::make2(2, 2, n_data * sizeof(gr_complex), n_data * sizeof(float)),
                    io_signature::make(0, 0, 0)),
          d_codec(n_data), d_queue_len(queue_len)
    {
        message_port_register_out(d_pdus_port);
        message_port_register_out(d_bursts_port);
    }

    std::optional<std::vector<burst_info>> take(double timeout_s) override
    {
        dsp::require(d_queue_len > 0, "take() needs a queue_len above 0");
        std::unique_lock lock(d_mutex);
        const auto deadline = clock::now() + std::chrono::duration<double>(timeout_s);
        d_changed.wait_until(lock,
                             std::min<decltype(deadline)>(deadline, d_last_batch + batch_spacing),
                             [this] { return has_stopped() || half_full(); });
        // Nothing signals that a lock has turned out to be a stop.
        while (d_queue.empty() && !has_stopped() && clock::now() < deadline) {
            d_changed.wait_until(lock, std::min<decltype(deadline)>(deadline, clock::now() + poll));
        }
        if (d_queue.empty() && has_stopped()) {
            return std::nullopt;
        }
        if (!d_queue.empty()) {
            d_last_batch = clock::now();
        }
        d_changed.notify_all();
        return std::exchange(d_queue, {});
    }

private:
    using clock = std::chrono::steady_clock;

    /// Bursts that follow each other more closely are taken together, as a network card moderates
    /// its interrupts. A caller then wakes 200 times a second at most, however fast a file is read.
    static constexpr std::chrono::milliseconds batch_spacing{ 5 };
    /// For what no notification announces. It delays the end of a program by this much at most.
    static constexpr std::chrono::milliseconds poll{ 20 };

    bool half_full() const { return 2 * d_queue.size() >= d_queue_len; }

    void on_stop() override
    {
        const std::scoped_lock lock(d_mutex);
        d_changed.notify_all();
    }

    /// Fills burst.payload if the CRC holds.
    void decode(burst_info& burst)
    {
        const std::optional<dsp::mcs> scheme = dsp::mcs::find(burst.mcs);
        const bool whole = scheme && burst.length >= 1 && burst.length <= dsp::max_packet_len &&
                           burst.n_symbols == d_codec.n_symbols(burst.length, *scheme);
        if (!whole) {
            return;
        }
        d_codec.expect(burst.length, *scheme);
        if (d_codec.decode(input<gr_complex>(0), input<float>(1))) {
            burst.payload.assign(d_codec.packet().begin(), d_codec.packet().end());
        }
    }

    void process(burst_info& burst) override
    {
        // A block upstream may have changed the symbols since another decoded them.
        if (!burst.payload.empty() && burst.payload_digest != 0 &&
            burst.payload_digest != payload_digest(input<gr_complex>(0), input<float>(1))) {
            burst.payload.clear();
        }
        if (burst.header_ok && burst.payload.empty()) {
            decode(burst);
        }
        burst.crc_ok = !burst.payload.empty();
        if (burst.crc_ok) {
            burst.cause.clear();
        } else if (burst.cause.empty()) {
            burst.cause = "the payload's CRC failed: too much noise, fading or interference";
        }
        publish(burst);
        if (d_queue_len > 0) {
            enqueue(burst);
        }
    }

    void publish(const burst_info& burst)
    {
        if (!pmt::is_null(message_subscribers(d_bursts_port))) {
            message_port_pub(d_bursts_port, to_metadata(burst));
        }
        if (burst.crc_ok && !pmt::is_null(message_subscribers(d_pdus_port))) {
            const pmt::pmt_t bytes = pmt::init_u8vector(burst.payload.size(), burst.payload);
            message_port_pub(d_pdus_port, pmt::cons(to_metadata(burst), bytes));
        }
    }

    void enqueue(burst_info& burst)
    {
        std::unique_lock lock(d_mutex);
        // Stopping a flowgraph interrupts its threads, which a standard wait does not notice.
        while (d_queue.size() >= d_queue_len && may_wait()) {
            d_changed.wait_for(lock, poll);
        }
        d_queue.push_back(std::move(burst));
        if (d_queue.size() == 1 || half_full()) {
            d_changed.notify_all();
        }
    }

    const pmt::pmt_t d_pdus_port = pmt::mp("pdus");
    const pmt::pmt_t d_bursts_port = pmt::mp("bursts");
    dsp::packet_codec d_codec;

    const std::size_t d_queue_len;
    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::vector<burst_info> d_queue;
    clock::time_point d_last_batch;
};

} // namespace

packet_decoder::sptr packet_decoder::make(const chanest::profile& profile, int queue_len)
{
    profile.validate();
    dsp::require(queue_len >= 0, "queue_len must not be negative");
    return gnuradio::make_block_sptr<packet_decoder_impl>(profile.n_data(), queue_len);
}

} // namespace gr::chanest
