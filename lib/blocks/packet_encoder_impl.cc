// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/packet_encoder.h>

#include "blocks/burst_tag.h"
#include "blocks/radio_tags.h"
#include "blocks/resumable_block.h"
#include "dsp/waveforms/link/header_codec.h"
#include "dsp/waveforms/link/packet_codec.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <utility>

namespace gr::chanest {
namespace {

class packet_encoder_impl : public packet_encoder, public resumable_block
{
public:
    packet_encoder_impl(const profile& parameters, const std::string& mcs, int max_in_flight)
        : gr::block("packet_encoder", io_signature::make(0, 0, 0),
                    io_signature::make(1, 1, parameters.n_data() * sizeof(gr_complex))),
          d_n_data(parameters.n_data()), d_header(d_n_data), d_payload(d_n_data),
          d_mcs_index(dsp::mcs::parse(mcs).index), d_max_in_flight(max_in_flight)
    {
        use_large_buffers();
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& message) { handle(message); });
    }

    void set_mcs(const std::string& mcs) override { d_mcs_index = dsp::mcs::parse(mcs).index; }

    bool send(const std::vector<std::uint8_t>& packet, double timeout_s) override
    {
        dsp::require(fits(packet.size()),
                     "a packet must have 1 to 65535 bytes, not " + std::to_string(packet.size()));
        std::unique_lock lock(d_mutex);
        const auto has_room = [this] { return has_room_below(waiting_backlog_bytes); };
        if (!d_room.wait_for(lock, std::chrono::duration<double>(timeout_s), has_room)) {
            return false;
        }
        const bool was_idle = d_queue.empty();
        push(packet, std::nullopt);
        lock.unlock();
        if (was_idle) {
            _post(d_port, pmt::PMT_NIL); // wakes the block's thread
        }
        return true;
    }

    bool stopped() const override { return has_stopped(); }

    void finish() override
    {
        d_finishing = true;
        _post(d_port, pmt::PMT_NIL);
    }

private:
    struct queued_packet {
        std::vector<std::uint8_t> bytes;
        dsp::mcs scheme;
        std::optional<timestamp> tx_time;
    };

    void restart() override
    {
        d_sent = d_carriers.size();
        const std::scoped_lock lock(d_mutex);
        d_unread_ends.clear();
    }

    // finish() holds for one run of the flowgraph, however often that is locked.
    void on_stop() override { d_was_finishing = d_finishing.exchange(false); }

    void on_start(bool unlocked) override
    {
        if (unlocked && d_was_finishing) {
            d_finishing = true;
        }
    }

    int work(work_call& call) override
    {
        // Read first, and take late messages here, so that the end never overtakes a packet.
        const bool finishing = d_finishing;
        retire_read_packets();
        while (const pmt::pmt_t message = delete_head_nowait(d_port)) {
            handle(message);
        }

        auto* out = static_cast<gr_complex*>(call.outputs[0]);
        int produced = 0;
        while (produced < call.room) {
            if (d_sent == d_carriers.size() && !encode_next(produced)) {
                break;
            }
            const auto count = std::min<std::size_t>((call.room - produced) * d_n_data,
                                                     d_carriers.size() - d_sent);
            std::copy_n(&d_carriers[d_sent], count, out + produced * d_n_data);
            d_sent += count;
            produced += count / d_n_data;
        }
        d_n_produced += produced;
        set_blkd_input_timer_value(d_unread_ends.empty() ? idle_poll_ms : reader_poll_ms);
        return produced == 0 && finishing ? WORK_DONE : produced;
    }

    static constexpr std::size_t waiting_backlog_bytes = 256 << 10;
    static constexpr std::size_t max_backlog_bytes = 64 << 20;
    static constexpr std::size_t bytes_of_an_entry = 64;
    /// Nothing wakes a source when its output is read, so it looks for itself, within a burst's
    /// time.
    static constexpr unsigned reader_poll_ms = 1;
    static constexpr unsigned idle_poll_ms = 250; ///< GNU Radio's default

    static bool fits(std::size_t length) { return length >= 1 && length <= dsp::max_packet_len; }

    bool has_room_below(std::size_t backlog_bytes) const
    {
        return d_backlog_bytes < backlog_bytes &&
               (d_max_in_flight == 0 || d_queue.size() + d_unread_ends.size() < d_max_in_flight);
    }

    void retire_read_packets()
    {
        const buffer_sptr buffer = detail()->output(0);
        int unread = 0;
        for (std::size_t index = 0; index < buffer->nreaders(); ++index) {
            const thread::scoped_lock lock(*buffer->mutex());
            unread = std::max(unread, buffer->reader(index)->items_available());
        }
        const std::scoped_lock lock(d_mutex);
        while (!d_unread_ends.empty() && d_unread_ends.front() + unread <= d_n_produced) {
            d_unread_ends.pop_front();
            d_room.notify_all();
        }
    }

    void push(std::vector<std::uint8_t> packet, std::optional<timestamp> tx_time)
    {
        d_backlog_bytes += packet.size() + bytes_of_an_entry;
        d_queue.push_back({ std::move(packet), { d_mcs_index }, tx_time });
    }

    std::optional<timestamp> tx_time_in(pmt::pmt_t metadata)
    {
        // Not dict_ref(), which throws for some of the things that a PDU's metadata can be.
        for (; pmt::is_pair(metadata); metadata = pmt::cdr(metadata)) {
            const pmt::pmt_t entry = pmt::car(metadata);
            if (pmt::is_pair(entry) && pmt::car(entry) == radio_key().tx_time) {
                const std::optional<timestamp> time = timestamp_from_pmt(pmt::cdr(entry));
                if (!time && !std::exchange(d_warned_of_time, true)) {
                    d_logger->warn("ignoring a tx_time that is not (whole seconds, fraction)");
                }
                return time;
            }
        }
        return std::nullopt;
    }

    void handle(const pmt::pmt_t& message)
    {
        if (pmt::is_null(message)) {
            return;
        }
        const bool is_pdu = pmt::is_pair(message) && pmt::is_u8vector(pmt::cdr(message));
        const std::scoped_lock lock(d_mutex);
        if (!is_pdu || !fits(pmt::length(pmt::cdr(message)))) {
            if (!std::exchange(d_warned_of_form, true)) {
                d_logger->warn("dropping messages that are not PDUs of 1 to 65535 bytes");
            }
        } else if (has_room_below(max_backlog_bytes)) {
            push(pmt::u8vector_elements(pmt::cdr(message)), tx_time_in(pmt::car(message)));
        } else if (!std::exchange(d_warned_of_backlog, true)) {
            d_logger->warn("dropping packets: they arrive faster than the link sends them");
        }
    }

    /// The packet will start `ahead` items into this call's output.
    bool encode_next(int ahead)
    {
        std::unique_lock lock(d_mutex);
        if (d_queue.empty()) {
            return false;
        }
        const queued_packet packet = std::move(d_queue.front());
        d_queue.pop_front();
        d_backlog_bytes -= packet.bytes.size() + bytes_of_an_entry;
        if (d_backlog_bytes < waiting_backlog_bytes / 2) {
            d_room.notify_all();
        }
        const dsp::header header{ static_cast<int>(packet.bytes.size()), packet.scheme };
        const int n_header = dsp::header_codec::n_symbols(d_n_data) +
                             dsp::header_codec::n_extension(d_n_data, header.scheme);
        const int n_payload = d_payload.n_symbols(header.length, header.scheme);
        if (d_max_in_flight > 0) {
            d_unread_ends.push_back(d_n_produced + ahead + n_header + n_payload);
        }
        lock.unlock();

        d_carriers.resize((n_header + n_payload) * d_n_data);
        d_sent = 0;
        const dsp::span<gr_complex> carriers(d_carriers);
        d_header.encode(header, carriers.subspan(0, n_header * d_n_data));
        d_payload.encode(packet.bytes, header.scheme,
                         carriers.subspan(n_header * d_n_data, n_payload * d_n_data));

        burst_info burst;
        burst.n_symbols = n_header + n_payload;
        burst.length = header.length;
        burst.mcs = header.scheme.name();
        burst.tx_time = packet.tx_time;
        add_item_tag(0, nitems_written(0) + ahead, burst_key(), to_tag_value(burst));
        return true;
    }

    const pmt::pmt_t d_port = pmt::mp("pdus");
    const int d_n_data;
    dsp::header_codec d_header;
    dsp::packet_codec d_payload;
    std::atomic<int> d_mcs_index;
    const std::size_t d_max_in_flight;
    std::atomic<bool> d_finishing = false;
    bool d_was_finishing = false;

    std::mutex d_mutex;
    std::condition_variable d_room;
    std::deque<queued_packet> d_queue;
    std::deque<std::uint64_t> d_unread_ends; ///< where each encoded packet in flight ends
    std::size_t d_backlog_bytes = 0;
    bool d_warned_of_form = false;
    bool d_warned_of_time = false;
    bool d_warned_of_backlog = false;

    std::vector<gr_complex> d_carriers;
    std::size_t d_sent = 0;
    std::uint64_t d_n_produced = 0;
};

} // namespace

packet_encoder::sptr packet_encoder::make(const chanest::profile& profile, const std::string& mcs,
                                          int max_in_flight)
{
    profile.validate();
    dsp::require(max_in_flight >= 0, "max_in_flight must not be negative");
    return gnuradio::make_block_sptr<packet_encoder_impl>(profile, mcs, max_in_flight);
}

} // namespace gr::chanest
