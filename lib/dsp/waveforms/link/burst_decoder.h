// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/receiver.h"
#include "dsp/waveforms/link/burst_grid.h"
#include "dsp/waveforms/link/packet_codec.h"

namespace gr::chanest::dsp {

/// What a burst's measurements tell of its channel. They may be from anyone.
channel_state state_of(const burst_info& burst, const burst_grid& layout);

/// The reverse, for a state that started as state_of(burst). It adds a cause if that is plain.
void report(const channel_state& state, const burst_grid& layout, burst_info& burst);

/// Hands the link's bursts to the receiver, each with its grid and its packet's code.
class burst_decoder
{
public:
    /// `code_aided` is as in packet_codec. Throws std::invalid_argument.
    burst_decoder(const profile& parameters, const receiver_settings& settings,
                  bool code_aided = true);

    burst_grid& layout() { return d_layout; }

    /// Takes a frame on the grid that layout() has described for `burst`. Completes the burst's
    /// measurements, and sets its payload if the CRC holds.
    bool decode(frame given, const channel_state& known, burst_info& burst);

    /// If the packet decodes, writes the burst's cells. It leaves the measurements to the caller.
    bool demodulate(span<const cfloat> samples, burst_info burst, span<cfloat> cells);

    /// After either.
    const receiver& last() const { return *d_receiver; }
    /// Writes the payload's data cells, and its rows of the first antenna's response.
    void write_payload(span<cfloat> symbols, span<float> sinr, span<cfloat> response) const;

private:
    burst_grid d_layout;
    packet_codec d_codec;
    receiver_settings d_settings;
    std::unique_ptr<receiver> d_receiver;
};

} // namespace gr::chanest::dsp
