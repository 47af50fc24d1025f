// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/packet_decoder.h>

#include "blocks/burst_block.h"
#include "blocks/ksp_symbols_tag.h"
#include "dsp/link/frame_format.h"
#include "dsp/link/packet_codec.h"

#include <cmath>
#include <condition_variable>
#include <utility>

namespace gr::chanest {
namespace {

io_signature::sptr decoder_inputs(const profile& parameters, bool channel_estimates)
{
    const int symbols = parameters.n_data() * sizeof(gr_complex);
    const int sinr = parameters.n_data() * sizeof(float);
    const int response = parameters.n_occupied * sizeof(gr_complex);
    return channel_estimates ? io_signature::make3(3, 3, symbols, sinr, response)
                             : io_signature::make2(2, 2, symbols, sinr);
}

class packet_decoder_impl : public packet_decoder, public burst_block
{
public:
    packet_decoder_impl(const profile& parameters, int queue_len, bool channel_estimates)
        : gr::block("packet_decoder", decoder_inputs(parameters, channel_estimates),
                    io_signature::make(0, 0, 0)),
          d_format(parameters), d_codec(parameters.n_data()), d_queue_len(queue_len)
    {
        message_port_register_out(d_pdus_port);
        message_port_register_out(d_bursts_port);
    }

    std::optional<std::vector<burst_info>> take(double timeout_s) override
    {
        auto taken = take_estimated(timeout_s);
        if (!taken) {
            return std::nullopt;
        }
        std::vector<burst_info> bursts;
        for (estimated_burst& burst : *taken) {
            bursts.push_back(std::move(burst.info));
        }
        return bursts;
    }

    std::optional<std::vector<estimated_burst>> take_estimated(double timeout_s) override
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
        d_n_queued_cells = 0;
        return std::exchange(d_queue, {});
    }

private:
    using clock = std::chrono::steady_clock;

    /// Bursts that follow each other more closely are taken together, as a network card moderates
    /// its interrupts. A caller then wakes 200 times a second at most, however fast a file is read.
    static constexpr std::chrono::milliseconds batch_spacing{ 5 };
    /// For what no notification announces. It delays the end of a program by this much at most.
    static constexpr std::chrono::milliseconds poll{ 20 };
    /// The queue is also full at this many channel estimates: 8 MiB, or a second at 1.25 MS/s.
    /// One long burst can have more, so a count of bursts alone would bound nothing.
    static constexpr std::size_t max_queued_cells = 1 << 20;

    bool full() const
    {
        return d_queue.size() >= d_queue_len || d_n_queued_cells >= max_queued_cells;
    }

    bool half_full() const
    {
        return 2 * d_queue.size() >= d_queue_len || 2 * d_n_queued_cells >= max_queued_cells;
    }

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
        // The detector's verdict stands, unless a block since has changed the symbols.
        const bool was_tried = burst.payload_digest != 0;
        const bool changed = was_tried && burst.payload_digest !=
                                              payload_digest(input<gr_complex>(0), input<float>(1));
        if (changed) {
            burst.payload.clear();
        }
        if (burst.header_ok && burst.payload.empty() && (changed || !was_tried)) {
            decode(burst);
        }
        burst.crc_ok = !burst.payload.empty();
        if (burst.crc_ok) {
            burst.cause.clear();
        } else if (burst.cause.empty()) {
            burst.cause = "the payload's CRC failed: too much noise, fading or interference";
        }
        estimated_burst result{ std::move(burst), {}, {} };
        if (n_inputs() > 2 && result.info.header_ok) {
            add_estimates(result);
        }
        publish(result);
        if (d_queue_len > 0) {
            enqueue(std::move(result));
        }
    }

    double residual_cfo_hz() const
    {
        for (const tag_t& tag : input_tags()) {
            if (tag.key == residual_cfo_key() && pmt::is_real(tag.value)) {
                return pmt::to_double(tag.value);
            }
        }
        return 0;
    }

    void add_estimates(estimated_burst& burst) const
    {
        const int fft_len = d_format.fft_len();
        // Samples of unit power put fft_len / n_occupied on each carrier that is used.
        dsp::cdouble scale = std::sqrt(static_cast<double>(d_format.n_occupied()) / fft_len);
        const dsp::cdouble turn = dsp::phasor(-residual_cfo_hz() * d_format.symbol_len() /
                                              d_format.parameters().sample_rate);
        const gr_complex* response = input<gr_complex>(2).data();
        burst.channel.resize(burst.info.n_symbols * fft_len);
        for (std::size_t dc = fft_len / 2; dc < burst.channel.size(); dc += fft_len) {
            for (const int carrier : d_format.carriers()) {
                burst.channel[dc + carrier] = gr_complex(scale) * *response++;
            }
            scale *= turn;
        }
        burst.symbols.assign(input<gr_complex>(0).begin(), input<gr_complex>(0).end());
    }

    pmt::pmt_t metadata(const estimated_burst& burst) const
    {
        pmt::pmt_t fields = to_metadata(burst.info);
        if (!burst.channel.empty()) {
            fields = pmt::dict_add(fields, d_channel_key,
                                   pmt::init_c32vector(burst.channel.size(), burst.channel));
            fields = pmt::dict_add(fields, d_symbols_key,
                                   pmt::init_c32vector(burst.symbols.size(), burst.symbols));
        }
        return fields;
    }

    void publish(const estimated_burst& burst)
    {
        if (!pmt::is_null(message_subscribers(d_bursts_port))) {
            message_port_pub(d_bursts_port, metadata(burst));
        }
        if (burst.info.crc_ok && !pmt::is_null(message_subscribers(d_pdus_port))) {
            const std::vector<std::uint8_t>& packet = burst.info.payload;
            message_port_pub(d_pdus_port,
                             pmt::cons(metadata(burst), pmt::init_u8vector(packet.size(), packet)));
        }
    }

    void enqueue(estimated_burst burst)
    {
        std::unique_lock lock(d_mutex);
        // Stopping a flowgraph interrupts its threads, which a standard wait does not notice.
        while (full() && may_wait()) {
            d_changed.wait_for(lock, poll);
        }
        d_n_queued_cells += burst.channel.size();
        d_queue.push_back(std::move(burst));
        if (d_queue.size() == 1 || half_full()) {
            d_changed.notify_all();
        }
    }

    const pmt::pmt_t d_pdus_port = pmt::mp("pdus");
    const pmt::pmt_t d_bursts_port = pmt::mp("bursts");
    const pmt::pmt_t d_channel_key = pmt::mp("channel");
    const pmt::pmt_t d_symbols_key = pmt::mp("symbols");
    const dsp::frame_format d_format;
    dsp::packet_codec d_codec;

    const std::size_t d_queue_len;
    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::vector<estimated_burst> d_queue;
    std::size_t d_n_queued_cells = 0;
    clock::time_point d_last_batch;
};

} // namespace

packet_decoder::sptr packet_decoder::make(const chanest::profile& profile, int queue_len,
                                          bool channel_estimates)
{
    profile.validate();
    dsp::require(queue_len >= 0, "queue_len must not be negative");
    return gnuradio::make_block_sptr<packet_decoder_impl>(profile, queue_len, channel_estimates);
}

} // namespace gr::chanest
