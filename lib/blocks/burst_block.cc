// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/burst_block.h"

#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

namespace gr::chanest {
namespace {

/// Over twice what the longest packet takes in any profile.
constexpr std::int64_t max_burst_bytes = 128 << 20;

} // namespace

void use_large_buffers(gr::block& block)
{
    const long page = sysconf(_SC_PAGESIZE);
    for (int port = 0; port < block.output_signature()->max_streams(); ++port) {
        // GNU Radio warns about a buffer that is not a whole number of pages.
        const long item_size = block.output_signature()->sizeof_stream_item(port);
        const long step = page / std::gcd<long>(item_size, page);
        block.set_min_output_buffer(port, ((1 << 20) / item_size + step - 1) / step * step);
    }
}

burst_block::burst_block(pmt::pmt_t key) : d_key(std::move(key))
{
    set_tag_propagation_policy(TPP_DONT);
    use_large_buffers(*this);
}

void burst_block::forecast(int /*noutput_items*/, gr_vector_int& ninput_items_required)
{
    std::fill(ninput_items_required.begin(), ninput_items_required.end(),
              d_n_drained < d_n_pending ? 0 : 1);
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
    const pmt::pmt_t value = d_opaque_tags ? to_opaque_tag_value(burst) : to_tag_value(burst);
    for (int port = 0; port < n_outputs(); ++port) {
        add_item_tag(port, offset, d_key, value);
    }
}

void burst_block::begin_burst(const tag_t& tag)
{
    d_burst = from_tag_value(tag.value);
    d_opaque_tags = pmt::is_any(tag.value);
    d_burst_offset = tag.offset;
    d_missing = d_burst.n_symbols;
    d_burst_tags.clear();
    for (input_port& port : d_inputs) {
        port.gathered.clear();
    }
    const std::int64_t limit = max_burst_bytes / input_signature()->sizeof_stream_item(0);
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

int burst_block::general_work(int noutput_items, gr_vector_int& ninput_items,
                              gr_vector_const_void_star& input_items,
                              gr_vector_void_star& output_items)
{
    d_inputs.resize(input_items.size());
    d_n_connected_outputs = output_items.size();
    int produced = drain(output_items, 0, noutput_items);
    if (d_n_drained < d_n_pending) {
        return produced;
    }

    const int available = *std::min_element(ninput_items.begin(), ninput_items.end());
    const std::uint64_t base = nitems_read(0);
    get_tags_in_window(d_tags, 0, 0, available);
    std::stable_sort(d_tags.begin(), d_tags.end(), tag_t::offset_compare);
    const auto starts_burst = [this](const tag_t& tag) { return tag.key == d_key; };

    int consumed = 0;
    auto tag = d_tags.begin(); // the first one at or after `consumed`
    while (consumed < available && d_n_drained == d_n_pending) {
        auto next_start = std::find_if(tag, d_tags.end(), starts_burst);
        while (next_start != d_tags.end() && next_start->offset == base + consumed) {
            begin_burst(*next_start);
            next_start = std::find_if(next_start + 1, d_tags.end(), starts_burst);
        }
        const int end = next_start == d_tags.end() ? available : next_start->offset - base;
        const bool in_burst = d_missing > 0;
        const int count =
            in_burst ? std::min<std::int64_t>(end - consumed, d_missing) : end - consumed;
        if (in_burst) {
            gather(input_items, consumed, count);
        }
        consumed += count;
        for (; tag != d_tags.end() && tag->offset < base + consumed; ++tag) {
            if (in_burst) {
                d_burst_tags.push_back(*tag);
                d_burst_tags.back().offset -= d_burst_offset;
            }
        }
        if (in_burst && d_missing == 0) {
            d_room = { &output_items, produced,
                       static_cast<std::size_t>(noutput_items - produced) };
            produced += finish_burst();
        }
    }
    consume_each(consumed);
    return produced;
}

} // namespace gr::chanest
