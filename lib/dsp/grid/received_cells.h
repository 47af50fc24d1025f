// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/cell_array.h"
#include "dsp/grid/resource_grid.h"

namespace gr::chanest::dsp {

/// Noise is never taken as weaker than this share of the signal's power, which keeps single
/// precision sound on noiseless input.
constexpr float least_noise = 1e-5f;

/// A frame after the FFT, scaled so that each antenna's channel has about unit power.
struct received_cells {
    /// Takes [antenna][symbol][position] at any level. It erases each cell that is zero or not
    /// finite, and each symbol that screen_symbols() does.
    void load(const resource_grid& grid, span<const cfloat> cells);

    int n_antennas() const { return values.n_antennas(); }

    cell_array<cfloat> values;
    /// How far a cell is to be believed: its noise variance is the antenna's over this. It is 1
    /// for most, and 0 for an erased cell, whose value is zero too.
    cell_array<float> weight;
    /// What each antenna's cells were divided by.
    std::vector<float> level;
    /// Samples by which the FFT windows lie after the end of each prefix.
    int timing_shift = 0;
};

/// Takes the mean power of each symbol, and makes it the channel's. It becomes zero where the
/// symbol is silent, not finite, or so far above the others that something else must have hit it.
/// Returns the RMS of the channel in the rest, or 1 if there are none.
float screen_symbols(const resource_grid& grid, span<float> powers);

} // namespace gr::chanest::dsp
