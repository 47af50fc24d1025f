// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/resumable_block.h"

#include <gnuradio/block_detail.h>

#include <boost/thread/thread.hpp>
#include <unistd.h>

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

namespace gr::chanest {
namespace {

pmt::pmt_t lock_port_of(const basic_block& block) { return pmt::mp("lock_" + block.symbol_name()); }

} // namespace

void tell_lock_from_stop(hier_block2& outer, const basic_block_sptr& inner)
{
    const pmt::pmt_t port = lock_port_of(*inner);
    inner->message_port_register_out(port);
    inner->message_port_register_in(port);
    outer.msg_connect(inner, port, inner, port);
}

resumable_block::resumable_block() : d_lock_port(lock_port_of(*this))
{
    set_tag_propagation_policy(TPP_DONT);
}

void resumable_block::use_large_buffers()
{
    const long page = sysconf(_SC_PAGESIZE);
    for (int port = 0; port < output_signature()->max_streams(); ++port) {
        // GNU Radio warns about a buffer that is not a whole number of pages.
        const long item_size = output_signature()->sizeof_stream_item(port);
        const long step = page / std::gcd<long>(item_size, page);
        set_min_output_buffer(port, ((1 << 20) / item_size + step - 1) / step * step);
    }
}

// The one call that a block gets after all threads have ended, and before the buffers are emptied.
bool resumable_block::check_topology(int ninputs, int /*noutputs*/)
{
    if (std::exchange(d_has_run, false)) {
        save_unread_items(*detail());
        // A "done" that follows new messages was posted for the run to come.
        const auto has_news = [this](const auto& queue) {
            return queue.first != d_system_port && !queue.second.empty();
        };
        if (const auto queues = get_msg_map();
            std::none_of(queues.begin(), queues.end(), has_news)) {
            forget_finished_senders();
        }
        // Allocating a buffer overwrites its limit, which the next allocation then warns about.
        if (d_max_output_buffer == d_allocated_max_buffers) {
            d_max_output_buffer = d_requested_max_buffers;
        }
    }
    d_requested_max_buffers = d_max_output_buffer;
    d_saved_inputs.resize(ninputs);
    return true;
}

// News that a sender of messages has finished would end the next run at once.
void resumable_block::forget_finished_senders()
{
    while (delete_head_nowait(d_system_port)) {
    }
}

void resumable_block::save_unread_items(block_detail& old)
{
    for (int port = 0; port < old.ninputs(); ++port) {
        if (d_ended || !old.input(port)) {
            d_saved_inputs[port] = {};
        } else {
            d_saved_inputs[port].append(unread_items(*old.input(port)));
        }
    }
    const auto is_served = [](gr::block& reader) {
        return !dynamic_cast<resumable_block*>(&reader) && !reader.detail()->done();
    };
    for (int port = 0; port < old.noutputs(); ++port) {
        d_saved_outputs.emplace_back(*old.output(port), is_served, !d_ended);
    }
}

bool resumable_block::start()
{
    d_has_run = true;
    d_allocated_max_buffers = d_max_output_buffer;
    d_lock_port_owners = has_msg_port(d_lock_port) ? d_lock_port.use_count() : 0;
    d_stopped = false;
    if (d_ended.exchange(false)) {
        restart();
    }
    on_start(std::exchange(d_last_detail, detail()).lock() == detail());

    const std::vector<unread_output> saved = std::exchange(d_saved_outputs, {});
    for (int port = 0; port < std::min<int>(saved.size(), detail()->noutputs()); ++port) {
        saved[port].restore(*detail()->output(port));
    }
    if (detail()->sink_p()) {
        work_off_saved_inputs(); // the scheduler calls a sink only for items in its buffers
    }
    return true;
}

void resumable_block::work_off_saved_inputs()
{
    const auto has_items = [](const unread_items& saved) { return saved.count() > 0; };
    d_starting = true;
    d_call.outputs.clear();
    d_call.room = std::numeric_limits<int>::max();
    while (std::all_of(d_saved_inputs.begin(), d_saved_inputs.end(), has_items)) {
        call_work({}, {});
    }
    d_starting = false;
}

bool resumable_block::stop()
{
    d_ended = d_ended || (detail() && detail()->done());
    d_stopped = true;
    forget_finished_senders();
    on_stop();
    return true;
}

bool resumable_block::has_stopped() const
{
    constexpr long owners_in_an_edge = 2;
    return d_stopped && (d_ended || d_lock_port_owners == 0 ||
                         d_lock_port.use_count() <= d_lock_port_owners - owners_in_an_edge);
}

bool resumable_block::may_wait() const
{
    return !d_starting && !boost::this_thread::interruption_requested();
}

bool resumable_block::input_ended() const
{
    for (int port = 0; port < detail()->ninputs(); ++port) {
        const auto reader = detail()->input(port);
        const thread::scoped_lock lock(*reader->mutex());
        if (d_saved_inputs[port].count() == 0 && reader->done() && reader->items_available() == 0) {
            return true;
        }
    }
    return false;
}

void resumable_block::forecast(int /*noutput_items*/, gr_vector_int& ninput_items_required)
{
    for (std::size_t port = 0; port < ninput_items_required.size(); ++port) {
        ninput_items_required[port] = d_saved_inputs[port].count() == 0 && needs_input() ? 1 : 0;
    }
}

int resumable_block::general_work(int noutput_items, gr_vector_int& ninput_items,
                                  gr_vector_const_void_star& input_items,
                                  gr_vector_void_star& output_items)
{
    d_call.outputs = output_items;
    d_call.room = noutput_items;
    try {
        return call_work(ninput_items, input_items);
    } catch (const std::exception&) {
        d_ended = true; // the thread ends, and that is no pause
        throw;
    }
}

int resumable_block::call_work(const gr_vector_int& ninput_items,
                               const gr_vector_const_void_star& input_items)
{
    const int n_ports = d_saved_inputs.size();
    d_call.inputs.resize(n_ports);
    d_call.n_items = d_call.consumed = 0;
    for (int port = 0; port < n_ports; ++port) {
        const unread_items& saved = d_saved_inputs[port];
        const int count = saved.count() > 0 ? saved.count() : ninput_items[port];
        d_call.inputs[port] = saved.count() > 0 ? saved.data() : input_items[port];
        d_call.n_items = port == 0 ? count : std::min(count, d_call.n_items);
    }
    if (n_ports > 0 && d_saved_inputs[0].count() > 0) {
        d_call.tags = d_saved_inputs[0].tags(d_call.n_items);
    } else if (n_ports > 0) {
        get_tags_in_window(d_call.tags, 0, 0, d_call.n_items);
        std::stable_sort(d_call.tags.begin(), d_call.tags.end(), tag_t::offset_compare);
        const std::uint64_t first = nitems_read(0);
        for (tag_t& tag : d_call.tags) {
            tag.offset -= first;
        }
    }

    const int produced = work(d_call);
    for (int port = 0; port < n_ports; ++port) {
        if (d_saved_inputs[port].count() > 0) {
            d_saved_inputs[port].consume(d_call.consumed);
        } else {
            consume(port, d_call.consumed);
        }
    }
    return produced;
}

} // namespace gr::chanest
