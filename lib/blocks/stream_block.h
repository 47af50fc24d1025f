// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/resumable_block.h"
#include "dsp/common/types.h"

namespace gr::chanest {

/// The plumbing of a block around an object that takes a stream of samples, holds some of them
/// back, and gives those up at the stream's end.
///
/// All offsets count from the stream's first item, whatever GNU Radio's counters say. The functions
/// below are called with d_setlock held.
class stream_block : public resumable_block
{
protected:
    /// Makes the object anew, for another stream.
    virtual void begin_stream() = 0;
    /// Takes the samples from n_pushed() on, and their tags. It is called when pull() gives none.
    virtual void push(dsp::span<const gr_complex> samples, dsp::span<const tag_t> tags) = 0;
    /// Nothing more will be pushed.
    virtual void finish() = 0;
    /// Writes up to `room` items from n_pulled() on to each output, and returns their number.
    virtual int pull(const gr_vector_void_star& outputs, int room) = 0;

    /// During push(): the same stretch of any input.
    const gr_complex* pushed(int port) const
    {
        return static_cast<const gr_complex*>(d_pushing->inputs[port]) + d_pushing->consumed;
    }

    std::int64_t n_pushed() const { return d_n_pushed; }
    std::int64_t n_pulled() const { return d_n_pulled; }

    /// Tags an item that has not been pulled yet.
    void tag_output(tag_t tag, int port = 0);
    void tag_output(std::int64_t offset, const pmt::pmt_t& key, const pmt::pmt_t& value,
                    const pmt::pmt_t& srcid = pmt::PMT_F);

private:
    int work(work_call& call) final;
    bool needs_input() const final { return d_starved && !d_finished && !input_ended(); }
    void restart() final;
    void push_next(work_call& call);

    std::int64_t d_n_pushed = 0;
    std::int64_t d_n_pulled = 0;
    std::int64_t d_n_written = 0; ///< pulled before this call of work()
    const work_call* d_pushing = nullptr;
    std::vector<tag_t> d_pushed_tags;
    bool d_starved = true;
    bool d_finished = false;
};

} // namespace gr::chanest
