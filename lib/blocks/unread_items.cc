// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/unread_items.h"

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>

#include <algorithm>
#include <limits>

namespace gr::chanest {
namespace {

/// The tags from `first` up to `end`, both counted from the writer. Offsets count from `first`.
std::vector<tag_t> tags_around_writer(buffer& source, std::int64_t first, std::int64_t end)
{
    const thread::scoped_lock lock(*source.mutex());
    std::vector<tag_t> tags;
    for (auto entry = source.get_tags_begin(); entry != source.get_tags_end(); ++entry) {
        const auto place = static_cast<std::int64_t>(entry->first - source.nitems_written());
        if (place >= first && place < end) {
            tags.push_back(entry->second);
            tags.back().offset = place - first;
        }
    }
    return tags;
}

/// A custom buffer's items may be in another device's memory.
bool is_in_host_memory(buffer& source)
{
    return source.get_mapping_type() == buffer_mapping_type::double_mapped;
}

} // namespace

unread_items::unread_items(buffer_reader& reader)
    : d_item_size(reader.get_sizeof_item()),
      d_count(is_in_host_memory(*reader.buffer()) ? reader.items_available() : 0)
{
    const auto* first = static_cast<const char*>(reader.read_pointer());
    d_bytes.assign(first, first + d_count * d_item_size);
    d_tags = tags_around_writer(*reader.buffer(), -d_count, 0);
}

std::vector<tag_t> unread_items::tags(int n_items) const
{
    const auto is_later = [n_items](const tag_t& tag) { return int(tag.offset) >= n_items; };
    return { d_tags.begin(), std::find_if(d_tags.begin(), d_tags.end(), is_later) };
}

void unread_items::consume(int n_items)
{
    d_tags.erase(d_tags.begin(), d_tags.begin() + tags(n_items).size());
    for (tag_t& tag : d_tags) {
        tag.offset -= n_items;
    }
    if ((d_count -= n_items) == 0) {
        *this = {};
    }
}

void unread_items::append(const unread_items& later)
{
    d_item_size = later.d_item_size;
    d_bytes.erase(d_bytes.begin(), d_bytes.end() - d_count * d_item_size);
    d_bytes.insert(d_bytes.end(), later.data(), later.data() + later.d_count * d_item_size);
    for (tag_t tag : later.d_tags) {
        tag.offset += d_count;
        d_tags.push_back(tag);
    }
    d_count += later.d_count;
}

unread_output::unread_output(buffer& old_buffer, const std::function<bool(gr::block&)>& is_served,
                             bool keep_tags_ahead)
{
    for (std::size_t index = 0; index < old_buffer.nreaders(); ++index) {
        buffer_reader& reader = *old_buffer.reader(index);
        const int unread = is_served(*reader.link()) ? reader.items_available() : 0;
        d_unread[reader.link()->unique_id()] = unread;
        if (unread > d_items.count()) {
            d_items = unread_items(reader);
        }
    }
    if (keep_tags_ahead) {
        d_tags_ahead = tags_around_writer(old_buffer, 0, std::numeric_limits<std::int64_t>::max());
    }
}

int unread_output::owed_to(buffer_reader& reader) const
{
    const auto known = d_unread.find(reader.link()->unique_id());
    const int unread = known == d_unread.end() ? d_items.count() : known->second;
    // A block's history counts as unread, and start() has filled that in already.
    return std::max(unread - reader.items_available(), 0);
}

void unread_output::restore(buffer& new_buffer) const
{
    thread::scoped_lock lock(*new_buffer.mutex());
    // This call also prunes up to where the readers were before, which must not hit the new tags.
    int count = std::min(d_items.count(), new_buffer.space_available());
    lock.unlock();

    std::vector<int> owed;
    for (std::size_t index = 0; index < new_buffer.nreaders(); ++index) {
        buffer_reader& reader = *new_buffer.reader(index);
        const block_sptr block = reader.link();
        owed.push_back(owed_to(reader));
        // The scheduler passes tags on by their offsets, so such a block cannot skip items.
        if (!block->detail()->sink_p() && block->tag_propagation_policy() != block::TPP_DONT) {
            count = std::min(count, owed.back());
        }
    }

    unread_items items = d_items;
    items.consume(items.count() - count);
    std::copy_n(items.data(), count * new_buffer.get_sizeof_item(),
                static_cast<char*>(new_buffer.write_pointer()));
    const auto add_tags = [&new_buffer](const std::vector<tag_t>& tags) {
        for (tag_t tag : tags) {
            tag.offset += new_buffer.nitems_written();
            new_buffer.add_item_tag(tag);
        }
    };
    add_tags(items.tags(count));
    new_buffer.update_write_pointer(count);
    add_tags(d_tags_ahead);
    for (std::size_t index = 0; index < owed.size(); ++index) {
        new_buffer.reader(index)->update_read_pointer(std::max(count - owed[index], 0));
    }
}

} // namespace gr::chanest
