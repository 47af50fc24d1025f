// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/receiver.h"
#include "dsp/waveforms/stock/carrier_allocation.h"

namespace gr::chanest::dsp {

/// One OFDM frame after the FFT. Each symbol is a vector of fft_len values.
struct ofdm_frame {
    span<const cfloat> received;
    /// What was sent in the first symbols, such as sync words; zero where nothing was. Optional.
    span<const cfloat> known;
    /// An estimate of the channel just before the frame; zero where there is none. Optional.
    span<const cfloat> initial;
    /// The entry of the allocator's lists that the first symbol after the known ones has.
    int first_symbol = 0;
};

/// Hands the receiver frames as GNU Radio's OFDM blocks pass them on, for the polynomial fit. The
/// FFT window must keep its place in the symbol throughout a frame. Nothing is kept between frames.
class frame_equalizer
{
public:
    /// `points` are at the scale at which they were sent beside the pilots. Throws
    /// std::invalid_argument, naming the parameter, unless all makes sense.
    frame_equalizer(const allocator_lists& lists, span<const cfloat> points);

    /// Each output takes the last symbols of frame.received, with zeros on unused carriers and on
    /// erased cells. `symbols` may be the memory of frame.received. `sinr` is the constellation's
    /// mean energy over a symbol's error variance. `sinr` and `response` may be empty.
    void equalize(const ofdm_frame& frame, span<cfloat> symbols, span<float> sinr,
                  span<cfloat> response);

    /// The last frame's noise on one carrier, on the input's scale.
    double noise_var() const { return d_receiver.result().noise_var(0); }

private:
    /// Sets d_grid and d_cells.
    void load(const ofdm_frame& frame);

    carrier_allocation d_allocation;
    constellation d_points;
    resource_grid d_grid;
    receiver d_receiver;
    std::vector<cfloat> d_cells;
};

} // namespace gr::chanest::dsp
