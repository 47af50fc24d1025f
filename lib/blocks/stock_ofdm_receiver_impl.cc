// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/radio_tags.h"
#include "blocks/stream_block.h"
#include "dsp/waveforms/stock/stock_finder.h"

#include <gnuradio/chanest/stock_ofdm_receiver.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <deque>
#include <mutex>

namespace gr::chanest {

class stock_ofdm_receiver_impl : public stock_ofdm_receiver, public stream_block
{
public:
    stock_ofdm_receiver_impl(const dsp::stock_waveform::parameters& parameters,
                             const std::string& length_key, const std::string& number_key,
                             int repair_tries, bool log_bursts)
        : gr::block("stock_ofdm_receiver", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(std::uint8_t))),
          d_parameters(parameters), d_repair_tries(repair_tries), d_log_bursts(log_bursts),
          d_length_key(pmt::intern(length_key)), d_number_key(pmt::intern(number_key))
    {
        begin_stream();
    }

    statistics counts() const override
    {
        const std::lock_guard lock(d_counts_mutex);
        return d_counts;
    }

private:
    void begin_stream() final
    {
        d_receiver = std::make_unique<dsp::stock_finder>(d_parameters, d_repair_tries);
        d_unsent = {};
        d_waiting_tags.clear();
        d_timeline = radio_timeline();
    }

    void push(dsp::span<const gr_complex> samples, dsp::span<const tag_t> tags) override
    {
        drop_tags_before(d_receiver->horizon());
        for (const tag_t& tag : tags) {
            d_timeline.add(tag);
            // A transmitter in the same flowgraph leaves its own length tags on the samples.
            if (tag.key != d_length_key && tag.key != d_number_key && tag.key != d_offset_key) {
                d_waiting_tags.push_back(tag);
            }
        }
        d_receiver->push(samples);
    }

    void finish() override { d_receiver->finish(); }

    int pull(const gr_vector_void_star& outputs, int room) override
    {
        while (d_unsent.empty()) {
            const auto burst = d_receiver->next();
            if (!burst) {
                return 0;
            }
            report(*burst);
            d_unsent = burst->payload.bytes;
            if (!d_unsent.empty()) {
                tag_packet(*burst);
            }
        }
        const std::size_t count = std::min<std::size_t>(d_unsent.size(), room);
        std::copy_n(d_unsent.begin(), count, static_cast<std::uint8_t*>(outputs[0]));
        d_unsent = d_unsent.subspan(count, d_unsent.size() - count);
        return count;
    }

    bool first_tag_is_before(std::int64_t sample) const
    {
        return !d_waiting_tags.empty() &&
               static_cast<std::int64_t>(d_waiting_tags.front().offset) < sample;
    }

    void drop_tags_before(std::int64_t sample)
    {
        while (first_tag_is_before(sample)) {
            d_waiting_tags.pop_front();
        }
    }

    void tag_packet(const dsp::stock_finder::burst& burst)
    {
        const long shift = 2 * std::lround(burst.cfo_carriers / 2);
        tag_output(n_pulled(), d_length_key, pmt::from_long(long(d_unsent.size())));
        if (burst.header) {
            tag_output(n_pulled(), d_number_key, pmt::from_long(burst.header->packet_num));
        }
        tag_output(n_pulled(), d_offset_key, pmt::from_long(shift));

        // Timing is uncertain by half a prefix. A tag on a burst's first sample is its own.
        const int margin = d_parameters.cp_len / 2 + 1;
        drop_tags_before(burst.first_sample - margin);
        std::vector<tag_t> tags;
        for (; first_tag_is_before(burst.end_sample - margin); d_waiting_tags.pop_front()) {
            tags.push_back(d_waiting_tags.front());
        }
        d_timeline.at(burst.first_sample, margin).stamp(tags);
        for (const tag_t& tag : tags) {
            tag_output(n_pulled(), tag.key, tag.value, tag.srcid);
        }
    }

    void report(const dsp::stock_finder::burst& burst)
    {
        const bool delivered = !burst.payload.bytes.empty();
        const std::lock_guard lock(d_counts_mutex);
        d_counts.bursts++;
        d_counts.headers += burst.header ? 1 : 0;
        d_counts.packets += delivered ? 1 : 0;
        d_counts.repaired += burst.payload.repaired_bits > 0 ? 1 : 0;
        if (d_log_bursts && burst.header) {
            d_logger->info(
                "sample {}, offset {:.3f} carriers: packet {} of {} bytes, {}, {} bits repaired",
                burst.first_sample, burst.cfo_carriers, burst.header->packet_num,
                burst.header->frame_bytes - dsp::stock_waveform::crc_bytes,
                delivered ? "delivered" : "bad CRC", burst.payload.repaired_bits);
        } else if (d_log_bursts) {
            d_logger->info("sample {}, offset {:.3f} carriers: bad header", burst.first_sample,
                           burst.cfo_carriers);
        }
        constexpr std::uint64_t bursts_before_warning = 50;
        if (d_counts.bursts == bursts_before_warning && d_counts.packets == 0) {
            d_logger->warn("{} bursts and no packet: the signal is too weak, or the transmitter "
                           "has another {}",
                           d_counts.bursts,
                           4 * d_counts.headers > 3 * d_counts.bursts
                               ? "bps_payload or other pilots"
                               : "cp_len, bps_header, scramble_bits or carrier allocation");
        }
    }

    const dsp::stock_waveform::parameters d_parameters;
    const int d_repair_tries;
    const bool d_log_bursts;
    const pmt::pmt_t d_length_key;
    const pmt::pmt_t d_number_key;
    const pmt::pmt_t d_offset_key = pmt::intern("ofdm_sync_carr_offset");

    std::unique_ptr<dsp::stock_finder> d_receiver;
    dsp::span<const std::uint8_t> d_unsent;
    std::deque<tag_t> d_waiting_tags;
    radio_timeline d_timeline;
    mutable std::mutex d_counts_mutex;
    statistics d_counts;
};

stock_ofdm_receiver::sptr stock_ofdm_receiver::make(
    int fft_len, int cp_len, const std::vector<std::vector<int>>& occupied_carriers,
    const std::vector<std::vector<int>>& pilot_carriers,
    const std::vector<std::vector<gr_complex>>& pilot_symbols,
    const std::vector<std::vector<gr_complex>>& sync_words,
    const std::vector<gr_complex>& header_points, const std::vector<gr_complex>& payload_points,
    bool scramble_bits, const std::string& packet_length_tag_key,
    const std::string& packet_num_tag_key, int repair_tries, bool log_bursts)
{
    dsp::require(repair_tries >= 0 && repair_tries <= 1 << 20,
                 "repair_tries must be from 0 to 1048576");
    return gnuradio::make_block_sptr<stock_ofdm_receiver_impl>(
        dsp::stock_waveform::parameters{
            { fft_len, occupied_carriers, pilot_carriers, pilot_symbols, true },
            cp_len,
            sync_words,
            header_points,
            payload_points,
            scramble_bits },
        packet_length_tag_key, packet_num_tag_key, repair_tries, log_bursts);
}

} // namespace gr::chanest
