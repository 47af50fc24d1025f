// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/burst_block.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace gr::chanest {
namespace {

/// Over twice what the longest packet takes in any profile.
constexpr std::int64_t max_burst_bytes = 128 << 20;

} // namespace

pmt::pmt_t whole_burst::tag(const pmt::pmt_t& key, int n_later) const
{
    const auto found = std::find_if(input_tags.rbegin(), input_tags.rend(), [&](const tag_t& one) {
        return one.key == key && n_later-- == 0;
    });
    return found == input_tags.rend() ? pmt::PMT_NIL : found->value;
}

void whole_burst::add_tag(const pmt::pmt_t& key, const pmt::pmt_t& value, std::uint64_t offset)
{
    tag_t& added = output_tags.emplace_back();
    added.offset = offset;
    added.key = key;
    added.value = value;
}

burst_block::burst_block(pmt::pmt_t key, int max_overlap)
    : d_key(std::move(key)), d_max_overlap(max_overlap)
{
    use_large_buffers();
}

void burst_block::restart()
{
    d_n_consumed = d_n_drained = 0;
    d_open.clear();
    d_ready.clear();
}

void burst_block::inherit(resumable_block& other)
{
    auto& old = dynamic_cast<burst_block&>(other);
    d_n_consumed = old.d_n_consumed;
    d_open = std::move(old.d_open);
}

void burst_block::output_placeholder(whole_burst& burst) const
{
    for (std::size_t port = 0; port < d_n_outputs; ++port) {
        burst.output<char>(port, output_signature()->sizeof_stream_item(port));
    }
}

void burst_block::process_batch(std::deque<whole_burst>& bursts)
{
    for (whole_burst& burst : bursts) {
        process(burst);
    }
}

void burst_block::tag_burst(whole_burst& burst)
{
    burst.add_tag(d_key, d_key != burst_key() ? pmt::from_long(burst.info.n_symbols)
                         : burst.is_opaque    ? to_opaque_tag_value(burst.info)
                                              : to_tag_value(burst.info));
    std::rotate(burst.output_tags.begin(), burst.output_tags.end() - 1, burst.output_tags.end());
}

void burst_block::begin_burst(const tag_t& tag, std::size_t n_inputs)
{
    burst_info info = from_tag_value(tag.value);
    const std::int64_t length = info.n_symbols;
    while (!d_open.empty() &&
           d_open.back().n_missing > std::min<std::int64_t>(d_max_overlap, length)) {
        if (!std::exchange(d_warned_of_cut, true)) {
            d_logger->warn("dropping bursts that the next tag cuts short, the first by {} items",
                           d_open.back().n_missing);
        }
        d_open.pop_back();
    }
    const std::int64_t limit =
        info.n_antennas() * max_burst_bytes / input_signature()->sizeof_stream_item(0);
    if (length >= 1 && length <= limit) {
        d_open.push_back({ std::move(info), pmt::is_any(tag.value), d_n_consumed, length });
        d_open.back().inputs.resize(n_inputs);
    } else if (!std::exchange(d_warned_of_length, true)) {
        d_logger->warn("dropping bursts whose tag gives no length from 1 to {} items", limit);
    }
}

/// Gives the open bursts the next `count` items. One that the call holds whole is not copied.
void burst_block::gather(const work_call& call, int count)
{
    for (whole_burst& burst : d_open) {
        const bool is_whole = count == burst.info.n_symbols;
        burst.gathered.resize(is_whole ? 0 : burst.inputs.size());
        for (std::size_t port = 0; port < burst.inputs.size(); ++port) {
            const std::size_t size = input_signature()->sizeof_stream_item(port);
            dsp::span<const char>& items = burst.inputs[port];
            items = { static_cast<const char*>(call.inputs[port]) + call.consumed * size,
                      count * size };
            if (!is_whole) {
                burst.gathered[port].insert(burst.gathered[port].end(), items.begin(), items.end());
                items = burst.gathered[port];
            }
        }
        burst.n_missing -= count;
    }
    for (; !d_open.empty() && d_open.front().n_missing == 0; d_open.pop_front()) {
        d_ready.push_back(std::move(d_open.front()));
    }
}

/// Writes what is ready from item `first` of the call's outputs on, and returns the end.
int burst_block::drain(const work_call& call, int first)
{
    for (; !d_ready.empty(); d_ready.pop_front(), d_n_drained = 0) {
        whole_burst& burst = d_ready.front();
        if (burst.outputs.empty() || d_n_outputs == 0) {
            continue;
        }
        if (first == call.room) {
            break;
        }
        if (d_n_drained == 0) {
            burst.info.n_symbols =
                burst.outputs[0].size() / output_signature()->sizeof_stream_item(0);
            tag_burst(burst);
        }
        const std::int64_t count =
            std::min<std::int64_t>(call.room - first, burst.info.n_symbols - d_n_drained);
        for (std::size_t port = 0; port < d_n_outputs; ++port) {
            const std::size_t size = output_signature()->sizeof_stream_item(port);
            burst.output<char>(port, burst.info.n_symbols * size); // it may be connected only now
            std::memcpy(static_cast<char*>(call.outputs[port]) + first * size,
                        &burst.outputs[port][d_n_drained * size], count * size);
            for (std::size_t i = 0; i < burst.output_tags.size() && d_n_drained == 0; ++i) {
                tag_t tag = burst.output_tags[i];
                tag.offset += nitems_written(port) + first;
                add_item_tag(port, tag);
            }
        }
        first += count;
        if ((d_n_drained += count) < burst.info.n_symbols) {
            break;
        }
    }
    return first;
}

int burst_block::work(work_call& call)
{
    d_n_outputs = call.outputs.size();
    const auto starts_burst = [this](const tag_t& tag) { return tag.key == d_key; };
    const auto end = call.tags.end();
    auto tag = call.tags.begin(); // the first one at or after call.consumed
    int produced = drain(call, 0);
    while (d_ready.empty() && call.consumed < call.n_items) {
        while (d_ready.size() < batch_size() && call.consumed < call.n_items) {
            const std::uint64_t first = call.consumed;
            auto next = std::find_if(tag, end, starts_burst);
            for (; next != end && next->offset == first;
                 next = std::find_if(next + 1, end, starts_burst)) {
                begin_burst(*next, call.inputs.size());
            }
            std::int64_t count = (next == end ? call.n_items : next->offset) - first;
            count = d_open.empty() ? count : std::min(count, d_open.front().n_missing);
            for (; tag != end && tag->offset < first + count; ++tag) {
                tag->offset += d_n_consumed - first;
                see_tag(*tag);
                if (!d_open.empty()) {
                    d_open.back().input_tags.emplace_back(*tag).offset -= d_open.back().start;
                }
            }
            gather(call, count);
            call.consumed += count;
            d_n_consumed += count;
        }
        process_batch(d_ready);
        produced = drain(call, produced);
    }
    return produced;
}

} // namespace gr::chanest
