// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/resumable_block.h"

#include "dsp/common/fft.h"

#include <gnuradio/fft/fft.h>

#include <gnuradio/block_detail.h>

#include <boost/thread/thread.hpp>
#include <unistd.h>

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

namespace gr::chanest {

// Before any block or call can make a transform.
const bool shares_fftw_lock = (dsp::fft::planner_lock = &gr::fft::planner::mutex()) != nullptr;

resumable_block::resumable_block() { set_tag_propagation_policy(TPP_DONT); }

void resumable_block::tell_lock_from_stop(const hier_block2_sptr& outer)
{
    const pmt::pmt_t port = pmt::mp("lock");
    const basic_block_sptr self = to_basic_block();
    if (!has_msg_port(port)) {
        message_port_register_out(port);
        message_port_register_in(port);
    } else if (const hier_block2_sptr old = d_outer.lock(); old && !d_next_token.expired()) {
        old->msg_disconnect(self, port, self, port);
    }
    d_outer = outer;
    if (outer) {
        const auto token = std::make_shared<pmt::pmt_t>(port);
        d_next_token = token;
        message_port_sub(port, pmt::cons(alias_pmt(), port)); // or the token would be stored here
        outer->msg_connect(self, port, self, pmt::pmt_t(token, port.get()));
    }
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
    if (const auto old = std::exchange(d_predecessor, {}); old && old->d_has_run && !old->d_ended) {
        old->save_unread_items(*old->detail());
        d_saved_inputs = std::move(old->d_saved_inputs);
        inherit(*old);
    }
    if (const hier_block2_sptr outer = d_outer.lock()) { // its edges have just been copied
        const std::scoped_lock lock(d_state_mutex);
        d_token = d_next_token;
        tell_lock_from_stop(outer);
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
    d_stopped = false;
    if (d_ended.exchange(false)) {
        restart();
        const std::scoped_lock lock(d_state_mutex);
        d_failure = nullptr;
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
    const std::scoped_lock lock(d_state_mutex);
    return d_stopped && (d_ended || d_token.expired());
}

void resumable_block::rethrow_failure() const
{
    if (const std::scoped_lock lock(d_state_mutex); d_failure) {
        std::rethrow_exception(d_failure);
    }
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
    } catch (const std::exception& error) {
        // GNU Radio would end this thread alone, and leave the other blocks to wait for ever.
        const bool is_memory = dynamic_cast<const std::bad_alloc*>(&error) != nullptr;
        d_logger->error("the stream ends here: {}", is_memory ? "out of memory" : error.what());
        const std::scoped_lock lock(d_state_mutex);
        d_failure = std::current_exception();
        return WORK_DONE;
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
