// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/burst_tag.h"
#include "blocks/resumable_block.h"

#include <deque>

namespace gr::chanest {

template <class T>
dsp::span<const T> as_items(dsp::span<const char> bytes)
{
    return { reinterpret_cast<const T*>(bytes.data()), bytes.size() / sizeof(T) };
}

/// A burst as a block gets it, and what the block makes of it.
struct whole_burst {
    template <class T>
    dsp::span<const T> input(int port) const
    {
        return as_items<T>(inputs[port]);
    }
    /// Makes the output of `port`, which need not be connected, `count` zeros to write over.
    template <class T>
    dsp::span<T> output(std::size_t port, std::size_t count)
    {
        outputs.resize(std::max(outputs.size(), port + 1));
        outputs[port].resize(count * sizeof(T));
        return { reinterpret_cast<T*>(outputs[port].data()), count };
    }
    /// The value of the last input tag with this key, or of one before that, or PMT_NIL.
    pmt::pmt_t tag(const pmt::pmt_t& key, int n_later = 0) const;
    void add_tag(const pmt::pmt_t& key, const pmt::pmt_t& value, std::uint64_t offset = 0);

    burst_info info;
    bool is_opaque = false; ///< as its tag came
    std::int64_t start = 0; ///< in items since the stream's start
    std::int64_t n_missing = 0;
    // Tags count from the burst's first item. They come from input 0, and go to all outputs.
    std::vector<tag_t> input_tags = {};
    std::vector<tag_t> output_tags = {};
    std::vector<dsp::span<const char>> inputs = {};
    std::vector<std::vector<char>> gathered = {}; ///< the inputs, if they span work calls
    std::vector<std::vector<char>> outputs = {};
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
    /// Bursts start at tags of `key` on input 0, whose value from_tag_value() reads. One may share
    /// its last `max_overlap` items with the next.
    explicit burst_block(pmt::pmt_t key = burst_key(), int max_overlap = 0);

    /// Fills the outputs, all with the same number of items. No output drops the burst.
    virtual void process(whole_burst& burst) = 0;
    /// Does that for up to batch_size() bursts that were waiting together.
    virtual void process_batch(std::deque<whole_burst>& bursts);
    virtual std::size_t batch_size() const { return 1; }
    /// Adds the tag of `key`, in the form that it came in, once info.n_symbols counts the output.
    virtual void tag_burst(whole_burst& burst);
    /// Sees each tag of input 0, also between bursts. Its offset counts from the stream's start.
    virtual void see_tag(const tag_t& /*tag*/) {}

    /// Drops the bursts that were under way. A block that learns from bursts adds to it.
    void restart() override;

    std::size_t n_outputs() const { return d_n_outputs; }
    /// Outputs the one item of zeros that stands for a burst without a header.
    void output_placeholder(whole_burst& burst) const;

private:
    int work(work_call& call) final;
    bool needs_input() const final { return d_ready.empty(); }
    void inherit(resumable_block& other) final;
    void begin_burst(const tag_t& tag, std::size_t n_inputs);
    void gather(const work_call& call, int count);
    int drain(const work_call& call, int first);

    const pmt::pmt_t d_key;
    const int d_max_overlap;
    std::int64_t d_n_consumed = 0; ///< in this stream
    std::deque<whole_burst> d_open;
    std::deque<whole_burst> d_ready;
    std::int64_t d_n_drained = 0; ///< of the first of those
    std::size_t d_n_outputs = 0;
    bool d_warned_of_length = false;
    bool d_warned_of_cut = false;
};

} // namespace gr::chanest
