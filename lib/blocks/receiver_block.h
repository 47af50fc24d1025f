// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/burst_block.h"
#include "dsp/waveforms/link/burst_decoder.h"

namespace gr::chanest {

/// The ports of a burst's equalized payload: symbols, SINR, and the first antenna's response.
io_signature::sptr payload_ports(const profile& parameters, int least, int most);

/// A block that runs the receiver on the link's bursts, and has payload_ports() as outputs.
///
/// Bursts that wait in the input buffer are shared among threads. Each has a receiver of its own,
/// which keeps nothing between bursts, so the output is the same for any number of them.
class receiver_block : public burst_block
{
protected:
    /// Zero `threads` is one for each core, up to eight.
    receiver_block(const profile& parameters, const dsp::receiver_settings& settings,
                   bool code_aided, int threads);

    /// Has `decoder` describe and decode the burst, unless it has no header. For any thread.
    virtual bool decode(dsp::burst_decoder& decoder, whole_burst& burst) const = 0;
    /// The outputs to make, whether or not they are connected.
    virtual std::size_t n_wanted() const { return n_outputs(); }

    void process_batch(std::deque<whole_burst>& bursts) override;

private:
    void process(whole_burst& burst) final { process(d_decoders.front(), burst); }
    void process(dsp::burst_decoder& decoder, whole_burst& burst) const;
    std::size_t batch_size() const final;

    std::deque<dsp::burst_decoder> d_decoders;
};

} // namespace gr::chanest
