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
    d_burst = from_tag_value(tag.value);
    d_opaque_tags = pmt::is_any(tag.value);
    d_burst_start = d_n_consumed;
    d_missing = d_burst.n_symbols;
    d_burst_tags.clear();
    for (input_port& port : d_inputs) {
        port.gathered.clear();
    }
    const std::int64_t limit =
        d_burst.n_antennas() * max_burst_bytes / input_signature()->sizeof_stream_item(0);
    if (d_missing < 1 || d_missing > limit) {
        if (!std::exchange(d_warned, true)) {
            d_logger->warn("dropping bursts whose tag gives no length from 1 to {} items", limit);
        }
        d_missing = 0;
    }
}

void burst_block::gather(const gr_vector_const_void_star& input_items, int first, int count)
{
    const bool whole = count == d_burst.n_symbols;
    for (int index = 0; index < n_inputs(); ++index) {
        const std::size_t item_size = input_signature()->sizeof_stream_item(index);
        input_port& port = d_inputs[index];
        port.data = static_cast<const char*>(input_items[index]) + first * item_size;
        port.size = count * item_size;
        if (!whole) {
            port.gathered.insert(port.gathered.end(), port.data, port.data + port.size);
            port.data = port.gathered.data();
            port.size = port.gathered.size();
        }
    }
    d_missing -= count;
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
    process(d_burst);
    if (d_n_pending == 0 || n_outputs() == 0) {
        return d_n_pending = 0;
    }
    d_burst.n_symbols = d_n_pending;
    tag_burst(d_burst, nitems_written(0) + d_room.first);
    if (d_n_pending <= d_room.count) {
        return d_n_drained = d_n_pending;
    }
    return drain(*d_room.ports, d_room.first, d_room.count);
}

int burst_block::work(work_call& call)
{
    d_inputs.resize(call.inputs.size());
    d_n_connected_outputs = call.outputs.size();
    int produced = drain(call.outputs, 0, call.room);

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
                d_burst_tags.push_back(*tag);
                d_burst_tags.back().offset -= d_burst_start;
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
