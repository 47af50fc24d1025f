// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/burst_info.h>

#include "blocks/burst_tag.h"
#include "blocks/resumable_block.h"
#include "dsp/common/types.h"

namespace gr::chanest {

/// A burst as a block gets it.
struct whole_burst {
    template <class T>
    dsp::span<const T> input(int port) const
    {
        return { reinterpret_cast<const T*>(inputs[port].data()), inputs[port].size() / sizeof(T) };
    }
    /// The value of the last tag with this key, or of one before that, or PMT_NIL.
    pmt::pmt_t tag(const pmt::pmt_t& key, int n_later = 0) const;

    burst_info info;
    std::int64_t start = 0;  ///< in items since the stream's start
    std::vector<tag_t> tags; ///< on input 0, with offsets counted from the burst's first item
    std::vector<dsp::span<const char>> inputs;
};

/// The plumbing of a block that works on whole bursts.
///
/// It gathers the items of each tagged burst from all inputs, calls process(), and hands the
/// result out as room allows. A burst may therefore be longer than any buffer, and the size of a
/// work call changes nothing. Items outside a burst are dropped, and so is a burst that the
/// next tag or the end of the input cuts short.
class burst_block : public resumable_block
{
protected:
    /// Bursts start at tags of `key` on input 0, whose value from_tag_value() reads.
    explicit burst_block(pmt::pmt_t key = burst_key());

    /// Reads input() and fills output(). All outputs get the same number of items; that count
    /// replaces burst.n_symbols, and tag_burst() is called. No output drops the burst.
    virtual void process(burst_info& burst) = 0;

    /// If looks_ahead(), it is shown the bursts that lie whole in a work call's input, before
    /// process() gets the first of them.
    virtual void look_ahead(const std::vector<whole_burst>& /*bursts*/) {}
    virtual bool looks_ahead() const { return false; }

    /// Tags the burst that starts at `offset`. The default writes `burst` on every output, in
    /// the form that it came in.
    virtual void tag_burst(const burst_info& burst, std::uint64_t offset);

    /// Within tag_burst(): tags the same item of every output, whose counters can differ.
    void tag_outputs(tag_t tag);
    void tag_outputs(std::uint64_t offset, const pmt::pmt_t& key, const pmt::pmt_t& value);

    /// Sees each tag of input 0, also between bursts. Its offset counts from the stream's start.
    virtual void see_tag(const tag_t& /*tag*/) {}
    /// Where the burst begins, on that count.
    std::int64_t burst_start() const { return d_current.start; }

    /// Drops the bursts that were under way. A block that learns from bursts adds to it.
    void restart() override;

    int n_inputs() const { return d_gathered.size(); }
    int n_outputs() const { return d_n_connected_outputs; }

    const whole_burst& current_burst() const { return d_current; }
    template <class T>
    dsp::span<const T> input(int port) const
    {
        return d_current.input<T>(port);
    }
    const std::vector<tag_t>& input_tags() const { return d_current.tags; }

    /// Room for `n_items` on `port`, which need not be connected. Its contents are stale.
    template <class T>
    dsp::span<T> output(int port, std::size_t n_items)
    {
        const dsp::span<char> bytes = reserve_output(port, n_items);
        return { reinterpret_cast<T*>(bytes.data()), bytes.size() / sizeof(T) };
    }

    /// Outputs the one item of zeros that stands for a burst without a header.
    void output_placeholder();

private:
    /// What is left of the work call's output buffers. A burst that fits is written there.
    struct output_room {
        const gr_vector_void_star* ports = nullptr;
        int first = 0;
        std::size_t count = 0;
    };

    int work(work_call& call) final;
    bool needs_input() const final { return d_n_drained == d_n_pending; }
    dsp::span<char> reserve_output(int port, std::size_t n_items);
    void begin_burst(const tag_t& tag);
    void gather(const gr_vector_const_void_star& input_items, int first, int count);
    std::vector<whole_burst> find_whole_bursts(const work_call& call) const;
    int finish_burst();
    int drain(const gr_vector_void_star& output_items, int first, int room);

    const pmt::pmt_t d_key;
    whole_burst d_current;
    std::int64_t d_n_consumed = 0;             ///< in this stream
    std::int64_t d_missing = 0;                ///< items of d_current that are still to come
    std::vector<std::vector<char>> d_gathered; ///< of a burst that spans work calls
    std::vector<std::vector<char>> d_outputs;
    output_room d_room;
    int d_n_connected_outputs = 0;
    std::size_t d_n_pending = 0;
    std::size_t d_n_drained = 0;
    bool d_opaque_tags = false;
    bool d_warned = false;
};

} // namespace gr::chanest
