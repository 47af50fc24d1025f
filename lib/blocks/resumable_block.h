// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hier_block2.h>

#include "blocks/unread_items.h"

#include <atomic>

namespace gr::chanest {

/// The base of every block here. It makes stop() and lock() a pause, in which nothing is lost, and
/// makes the next start after a stream's end the beginning of a new one.
///
/// GNU Radio restarts its item counters at both, so keep no value of nitems_read() or
/// nitems_written() from one call of work() to the next. No tag is passed on by itself.
class resumable_block : virtual public gr::block
{
public:
    bool check_topology(int ninputs, int noutputs) final;
    bool start() final;
    bool stop() final;
    void forecast(int noutput_items, gr_vector_int& ninput_items_required) final;
    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) final;

    /// Makes has_stopped() false while the flowgraph is locked. The block lies within `outer`.
    ///
    /// GNU Radio stops a block in the same way for lock() and for stop(), but only stop() destroys
    /// the flattened flowgraph. So that is given a token to own, which nothing else can reach: the
    /// name of a port, in an idle message edge from the block to itself. No `outer` ends this.
    void tell_lock_from_stop(const hier_block2_sptr& outer);
    /// Makes this block go on, at its first start, with the input that `other` has left unfinished.
    void succeed(std::shared_ptr<resumable_block> other) { d_predecessor = std::move(other); }
    /// Whether the block has ended or been stopped. For any thread.
    bool has_stopped() const;
    /// After that: throws what ended it, if anything did.
    void rethrow_failure() const;
    /// False while another thread waits for this one to start or to stop.
    bool may_wait() const;

protected:
    struct work_call {
        gr_vector_const_void_star inputs;
        int n_items = 0;         ///< on every input
        std::vector<tag_t> tags; ///< of input 0, in order, with offsets counted from its first item
        gr_vector_void_star outputs;
        int room = 0; ///< on every output
        int consumed = 0;
    };

    resumable_block();

    /// Sets call.consumed, and returns the number of items produced or WORK_DONE.
    virtual int work(work_call& call) = 0;
    /// Whether work() could do nothing without more input.
    virtual bool needs_input() const { return true; }
    /// Forgets the stream, which has ended.
    virtual void restart() = 0;
    /// Called by start() after restart(). `unlocked` tells unlock() from a start of the flowgraph.
    virtual void on_start(bool /*unlocked*/) {}
    virtual void on_stop() {}
    /// For succeed(): takes what `other` has consumed and not yet used.
    virtual void inherit(resumable_block& /*other*/) {}

    /// Whether the last item that some input will ever get has been consumed.
    bool input_ended() const;
    /// Asks for output buffers of about a megabyte. Threads then wake once for many bursts, which
    /// GNU Radio's default of 64 kB does not allow.
    void use_large_buffers();

private:
    void forget_finished_senders();
    void save_unread_items(block_detail& old);
    void work_off_saved_inputs();
    int call_work(const gr_vector_int& ninput_items, const gr_vector_const_void_star& input_items);

    work_call d_call;
    std::shared_ptr<resumable_block> d_predecessor;
    std::vector<unread_items> d_saved_inputs;
    std::vector<unread_output> d_saved_outputs;
    std::weak_ptr<block_detail> d_last_detail;
    std::vector<long> d_requested_max_buffers, d_allocated_max_buffers;
    bool d_has_run = false; ///< since the last check_topology()
    bool d_starting = false;
    std::atomic<bool> d_stopped = false;
    std::atomic<bool> d_ended = false;
    std::weak_ptr<hier_block2> d_outer;
    std::weak_ptr<void> d_next_token; ///< for the flowgraph that is flattened next
    mutable std::mutex d_state_mutex; ///< for the two below
    std::weak_ptr<void> d_token;
    std::exception_ptr d_failure;
};

} // namespace gr::chanest
