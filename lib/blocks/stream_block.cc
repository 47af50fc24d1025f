// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_block.h"

#include <algorithm>

namespace gr::chanest {

void stream_block::tag_output(tag_t tag, int port)
{
    tag.offset += nitems_written(port) - d_n_written;
    add_item_tag(port, tag);
}

void stream_block::tag_output(std::int64_t offset, const pmt::pmt_t& key, const pmt::pmt_t& value,
                              const pmt::pmt_t& srcid)
{
    add_item_tag(0, nitems_written(0) + offset - d_n_written, key, value, srcid);
}

void stream_block::restart()
{
    const thread::scoped_lock lock(d_setlock);
    d_n_pushed = d_n_pulled = 0;
    d_starved = true;
    d_finished = false;
    begin_stream();
}

void stream_block::push_next(work_call& call)
{
    constexpr int cached_samples = 16384; // so that all passes over them run from the CPU's cache
    const std::size_t first = call.consumed;
    const std::size_t count = std::min(call.n_items - call.consumed, cached_samples);
    const auto is_before = [](const tag_t& tag, std::size_t offset) { return tag.offset < offset; };
    const auto begin = std::lower_bound(call.tags.begin(), call.tags.end(), first, is_before);
    d_pushed_tags.assign(begin, std::lower_bound(begin, call.tags.end(), first + count, is_before));
    for (tag_t& tag : d_pushed_tags) {
        tag.offset += d_n_pushed - first;
    }
    d_pushing = &call;
    push({ pushed(0), count }, d_pushed_tags);
    d_n_pushed += count;
    call.consumed += count;
}

int stream_block::work(work_call& call)
{
    thread::scoped_lock lock(d_setlock);
    d_n_written = d_n_pulled;
    d_starved = false;
    int produced = 0;
    while (produced < call.room && !d_starved) {
        if (const int count = pull(call.outputs, call.room - produced)) {
            produced += count;
            d_n_pulled += count;
            for (std::size_t port = 0; port < call.outputs.size(); ++port) {
                call.outputs[port] = static_cast<char*>(call.outputs[port]) +
                                     count * output_signature()->sizeof_stream_item(port);
            }
        } else if (!d_finished && call.consumed < call.n_items) {
            push_next(call);
        } else if (!d_finished && input_ended()) {
            finish();
            d_finished = true;
        } else {
            d_starved = true;
        }
    }
    lock.unlock();
    if (d_finished && produced == 0) {
        if (input_ended()) {
            return WORK_DONE;
        }
        restart(); // the flowgraph was started again before the last stream was all out
    }
    return produced;
}

} // namespace gr::chanest
