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

    /// Whether the last item that some input will ever get has been consumed.
    bool input_ended() const;
    /// Whether the block has ended or been stopped. See tell_lock_from_stop(). For any thread.
    bool has_stopped() const;
    /// False while another thread waits for this one to start or to stop.
    bool may_wait() const;
    /// Asks for output buffers of about a megabyte. Threads then wake once for many bursts, which
    /// GNU Radio's default of 64 kB does not allow.
    void use_large_buffers();

private:
    void forget_finished_senders();
    void save_unread_items(block_detail& old);
    void work_off_saved_inputs();
    int call_work(const gr_vector_int& ninput_items, const gr_vector_const_void_star& input_items);

    work_call d_call;
    std::vector<unread_items> d_saved_inputs;
    std::vector<unread_output> d_saved_outputs;
    std::weak_ptr<block_detail> d_last_detail;
    std::vector<long> d_requested_max_buffers, d_allocated_max_buffers;
    bool d_has_run = false; ///< since the last check_topology()
    bool d_starting = false;
    std::atomic<bool> d_stopped = false;
    std::atomic<bool> d_ended = false;
    const pmt::pmt_t d_lock_port;
    std::atomic<long> d_lock_port_owners = 0; ///< while it runs; zero without that port
};

/// Makes has_stopped() of `inner`, a block within `outer`, false while the flowgraph is locked.
///
/// GNU Radio stops a block in the same way for lock() and for stop(). But only stop() frees the
/// flattened flowgraph, and with it each edge's references to the names of its ports. So the block
/// gets an idle message edge to itself, whose port's name nothing else uses.
void tell_lock_from_stop(hier_block2& outer, const basic_block_sptr& inner);

} // namespace gr::chanest
