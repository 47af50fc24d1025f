// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/stock/stock_receiver.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/chanest/stock_ofdm_receiver.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <deque>
#include <mutex>

namespace gr::chanest {

class stock_ofdm_receiver_impl : public stock_ofdm_receiver
{
public:
    stock_ofdm_receiver_impl(const dsp::stock_waveform::parameters& parameters,
                             const std::string& length_key, const std::string& number_key,
                             int repair_tries, bool log_bursts)
        : gr::block("stock_ofdm_receiver", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(std::uint8_t))),
          d_parameters(parameters), d_repair_tries(repair_tries), d_log_bursts(log_bursts),
          d_length_key(pmt::intern(length_key)), d_number_key(pmt::intern(number_key)),
          d_receiver(std::make_unique<dsp::stock_receiver>(parameters, repair_tries))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    statistics counts() const override
    {
        const std::lock_guard lock(d_counts_mutex);
        return d_counts;
    }

    bool start() override
    {
        if (d_finished) { // run again, on a new stream
            d_receiver = std::make_unique<dsp::stock_receiver>(d_parameters, d_repair_tries);
            d_finished = false;
            d_pushed = 0;
            d_waiting_tags.clear();
        }
        return gr::block::start();
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        required[0] = !d_starved || detail()->input(0)->done() ? 0 : 1;
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        if (d_starved) {
            if (ninput_items[0] > 0) {
                take_input(static_cast<const gr_complex*>(input_items[0]), ninput_items[0]);
            } else if (d_finished) {
                return WORK_DONE;
            } else if (input_has_ended()) {
                d_finished = true;
                d_receiver->finish();
            }
        }
        auto* out = static_cast<std::uint8_t*>(output_items[0]);
        std::size_t written = 0;
        const auto room = static_cast<std::size_t>(noutput_items);
        d_starved = false;
        while (written < room && !d_starved) {
            if (d_unsent.empty()) {
                d_starved = !receive_burst(nitems_written(0) + written);
            }
            const std::size_t count = std::min(d_unsent.size(), room - written);
            std::copy_n(d_unsent.begin(), count, out + written);
            d_unsent = d_unsent.subspan(count, d_unsent.size() - count);
            written += count;
        }
        return static_cast<int>(written);
    }

private:
    bool input_has_ended()
    {
        const auto reader = detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->done() && reader->items_available() == 0;
    }

    void take_input(const gr_complex* in, int count)
    {
        drop_tags_before(d_receiver->horizon());
        get_tags_in_window(d_new_tags, 0, 0, count);
        for (tag_t& tag : d_new_tags) {
            // A transmitter in the same flowgraph leaves its own length tags on the samples.
            if (tag.key != d_length_key && tag.key != d_number_key && tag.key != d_offset_key) {
                tag.offset += d_pushed - nitems_read(0);
                d_waiting_tags.push_back(tag);
            }
        }
        d_receiver->push({ in, static_cast<std::size_t>(count) });
        d_pushed += count;
        consume_each(count);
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

    /// False if the receiver needs more samples. A packet goes to d_unsent, its tags to `offset`.
    bool receive_burst(std::uint64_t offset)
    {
        const auto burst = d_receiver->next();
        if (!burst) {
            return false;
        }
        report(*burst);
        d_unsent = burst->payload.bytes;
        if (burst->header && !d_unsent.empty()) {
            const long shift = 2 * std::lround(burst->cfo_carriers / 2);
            add_item_tag(0, offset, d_length_key, pmt::from_long(long(d_unsent.size())));
            add_item_tag(0, offset, d_number_key, pmt::from_long(burst->header->packet_num));
            add_item_tag(0, offset, d_offset_key, pmt::from_long(shift));
            // Timing is uncertain by half a prefix. A tag on a burst's first sample is its own.
            const int margin = d_parameters.cp_len / 2 + 1;
            drop_tags_before(burst->first_sample - margin);
            for (; first_tag_is_before(burst->end_sample - margin); d_waiting_tags.pop_front()) {
                d_waiting_tags.front().offset = offset;
                add_item_tag(0, d_waiting_tags.front());
            }
        }
        return true;
    }

    void report(const dsp::stock_receiver::burst& burst)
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

    std::unique_ptr<dsp::stock_receiver> d_receiver;
    dsp::span<const std::uint8_t> d_unsent;
    bool d_starved = true;
    bool d_finished = false;
    std::uint64_t d_pushed = 0;
    std::vector<tag_t> d_new_tags;
    std::deque<tag_t> d_waiting_tags; // with offsets in the receiver's stream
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
