// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/buffer_reader.h>

#include <functional>
#include <map>

// GNU Radio empties every buffer, and forgets every tag, in start() and in unlock(). These classes
// carry what nobody had read across that. Make them while all threads are at rest.

namespace gr::chanest {

/// A copy of the last items that were written to a buffer, with their tags.
class unread_items
{
public:
    unread_items() = default;
    /// What `reader` has yet to read.
    explicit unread_items(buffer_reader& reader);

    int count() const { return d_count; }
    const char* data() const { return d_bytes.data() + d_bytes.size() - d_count * d_item_size; }
    /// Those on the first `n_items`, in order, with offsets counted from data().
    std::vector<tag_t> tags(int n_items) const;
    void consume(int n_items);
    void append(const unread_items& later);

private:
    std::vector<char> d_bytes;
    std::vector<tag_t> d_tags;
    std::size_t d_item_size = 0;
    int d_count = 0;
};

/// What a block wrote for readers that do not save their own input, as GNU Radio's do not.
class unread_output
{
public:
    /// Readers for which `is_served` is false are left out.
    unread_output(buffer& old_buffer, const std::function<bool(gr::block&)>& is_served,
                  bool keep_tags_ahead);

    /// Writes it again, and moves each reader past what it has had. Call it before any thread runs.
    void restore(buffer& new_buffer) const;

private:
    int owed_to(buffer_reader& reader) const;

    unread_items d_items;
    std::map<long, int> d_unread;    ///< by the unique_id() of each reader's block
    std::vector<tag_t> d_tags_ahead; ///< on items still to be written, counted from the first
};

} // namespace gr::chanest
