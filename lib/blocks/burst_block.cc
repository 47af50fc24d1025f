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
    const auto found = std::find_if(tags.rbegin(), tags.rend(), [&](const tag_t& one) {
        return one.key == key && n_later-- == 0;
    });
    return found == tags.rend() ? pmt::PMT_NIL : found->value;
}

burst_block::burst_block(pmt::pmt_t key) : d_key(std::move(key)) { use_large_buffers(); }

void burst_block::restart()
{
    d_n_consumed = d_missing = 0;
    d_n_pending = d_n_drained = 0;
}

dsp::span<char> burst_block::reserve_output(int port, std::size_t n_items)
{
    const std::size_t item_size = output_signature()->sizeof_stream_item(port);
    const std::size_t n_bytes = n_items * item_size;
    d_n_pending = n_items;
    if (port < n_outputs() && n_items <= d_room.count) {
        return { static_cast<char*>((*d_room.ports)[port]) + d_room.first * item_size, n_bytes };
    }
    d_outputs.resize(std::max<std::size_t>(d_outputs.size(), port + 1));
    if (d_outputs[port].size() < n_bytes) {
        d_outputs[port].resize(n_bytes);
    }
    return { d_outputs[port].data(), n_bytes };
}

void burst_block::output_placeholder()
{
    for (int port = 0; port < n_outputs(); ++port) {
        const auto bytes = reserve_output(port, 1);
        std::fill(bytes.begin(), bytes.end(), 0);
    }
}

void burst_block::tag_burst(const burst_info& burst, std::uint64_t offset)
{
    tag_outputs(offset, d_key, d_opaque_tags ? to_opaque_tag_value(burst) : to_tag_value(burst));
}

void burst_block::tag_outputs(tag_t tag)
{
    const std::uint64_t ahead = tag.offset - nitems_written(0);
    for (int port = 0; port < n_outputs(); ++port) {
        tag.offset = nitems_written(port) + ahead;
        add_item_tag(port, tag);
    }
}

void burst_block::tag_outputs(std::uint64_t offset, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    tag_t tag;
    tag.offset = offset;
    tag.key = key;
    tag.value = value;
    tag_outputs(tag);
}

void burst_block::begin_burst(const tag_t& tag)
{
    d_current.info = from_tag_value(tag.value);
    d_opaque_tags = pmt::is_any(tag.value);
    d_current.start = d_n_consumed;
    d_missing = d_current.info.n_symbols;
    d_current.tags.clear();
    for (std::vector<char>& gathered : d_gathered) {
        gathered.clear();
    }
    const std::int64_t limit =
        d_current.info.n_antennas() * max_burst_bytes / input_signature()->sizeof_stream_item(0);
    if (d_missing < 1 || d_missing > limit) {
        if (!std::exchange(d_warned, true)) {
            d_logger->warn("dropping bursts whose tag gives no length from 1 to {} items", limit);
        }
        d_missing = 0;
    }
}

void burst_block::gather(const gr_vector_const_void_star& input_items, int first, int count)
{
    const bool whole = count == d_current.info.n_symbols;
    for (int index = 0; index < n_inputs(); ++index) {
        const std::size_t item_size = input_signature()->sizeof_stream_item(index);
        dsp::span<const char>& items = d_current.inputs[index];
        items = { static_cast<const char*>(input_items[index]) + first * item_size,
                  count * item_size };
        if (!whole) {
            d_gathered[index].insert(d_gathered[index].end(), items.begin(), items.end());
            items = d_gathered[index];
        }
    }
    d_missing -= count;
}

std::vector<whole_burst> burst_block::find_whole_bursts(const work_call& call) const
{
    std::vector<whole_burst> bursts;
    const auto starts_burst = [this](const tag_t& tag) { return tag.key == d_key; };
    auto next = std::find_if(call.tags.begin(), call.tags.end(), starts_burst);
    while (next != call.tags.end()) {
        const auto own = next;
        next = std::find_if(own + 1, call.tags.end(), starts_burst);
        const std::uint64_t first = own->offset;
        const std::int64_t room = (next == call.tags.end() ? call.n_items : next->offset) - first;
        whole_burst burst{ from_tag_value(own->value), d_n_consumed + std::int64_t(first), {}, {} };
        if (burst.info.n_symbols < 1 || burst.info.n_symbols > room) {
            continue;
        }
        const auto tag_at = [&](std::uint64_t offset) {
            return std::partition_point(call.tags.begin(), call.tags.end(),
                                        [=](const tag_t& tag) { return tag.offset < offset; });
        };
        burst.tags.assign(tag_at(first), tag_at(first + burst.info.n_symbols));
        for (tag_t& tag : burst.tags) {
            tag.offset -= first;
        }
        for (int port = 0; port < n_inputs(); ++port) {
            const std::size_t size = input_signature()->sizeof_stream_item(port);
            burst.inputs.emplace_back(static_cast<const char*>(call.inputs[port]) + first * size,
                                      burst.info.n_symbols * size);
        }
        bursts.push_back(std::move(burst));
    }
    return bursts;
}

int burst_block::drain(const gr_vector_void_star& output_items, int first, int room)
{
    const std::size_t count = std::min<std::size_t>(room, d_n_pending - d_n_drained);
    for (int port = 0; count > 0 && port < n_outputs(); ++port) {
        const std::size_t item_size = output_signature()->sizeof_stream_item(port);
        std::memcpy(static_cast<char*>(output_items[port]) + first * item_size,
                    d_outputs[port].data() + d_n_drained * item_size, count * item_size);
    }
    d_n_drained += count;
    return count;
}

int burst_block::finish_burst()
{
    d_n_pending = d_n_drained = 0;
    process(d_current.info);
    if (d_n_pending == 0 || n_outputs() == 0) {
        return d_n_pending = 0;
    }
    d_current.info.n_symbols = d_n_pending;
    tag_burst(d_current.info, nitems_written(0) + d_room.first);
    if (d_n_pending <= d_room.count) {
        return d_n_drained = d_n_pending;
    }
    return drain(*d_room.ports, d_room.first, d_room.count);
}

int burst_block::work(work_call& call)
{
    d_gathered.resize(call.inputs.size());
    d_current.inputs.resize(call.inputs.size());
    d_n_connected_outputs = call.outputs.size();
    int produced = drain(call.outputs, 0, call.room);

    if (looks_ahead()) {
        look_ahead(find_whole_bursts(call));
    }

    const auto starts_burst = [this](const tag_t& tag) { return tag.key == d_key; };
    const auto tags_end = call.tags.end();
    auto tag = call.tags.begin(); // the first one at or after call.consumed
    while (call.consumed < call.n_items && d_n_drained == d_n_pending) {
        const std::uint64_t first = call.consumed;
        auto next_start = std::find_if(tag, tags_end, starts_burst);
        while (next_start != tags_end && next_start->offset == first) {
            begin_burst(*next_start);
            next_start = std::find_if(next_start + 1, tags_end, starts_burst);
        }
        const int run = (next_start == tags_end ? call.n_items : next_start->offset) - first;
        const bool in_burst = d_missing > 0;
        const int count = in_burst ? std::min<std::int64_t>(run, d_missing) : run;
        for (; tag != tags_end && tag->offset < first + count; ++tag) {
            tag->offset += d_n_consumed - first;
            see_tag(*tag);
            if (in_burst) {
                d_current.tags.push_back(*tag);
                d_current.tags.back().offset -= d_current.start;
            }
        }
        call.consumed += count;
        d_n_consumed += count;
        if (in_burst) {
            gather(call.inputs, first, count);
        }
        if (in_burst && d_missing == 0) {
            d_room = { &call.outputs, produced, static_cast<std::size_t>(call.room - produced) };
            produced += finish_burst();
        }
    }
    return produced;
}

} // namespace gr::chanest
