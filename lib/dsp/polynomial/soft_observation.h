// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/polynomial/split_grid.h"

namespace gr::chanest::dsp {

/// One OFDM symbol as rows of split_grid, all `width` wide.
struct symbol_cells {
    const float* received;
    const float* known;   ///< what was sent; zero on data cells and on those that tell nothing
    const float* is_data; ///< 1 or 0; real, so half as long as the others
    int width;
};

struct observation_sums {
    float residual; ///< the expected |Y - H X|^2, summed over `count` cells
    float count;
    cfloat turn; ///< the sum of Y conj(H X), whose angle is the phase that H lacks
};

/// Decides a symbol's data softly, given the channel `response`, and observes the channel anew.
///
/// The new observation is `response` moved toward Y/X by the cell's weight E|X|^2 over
/// `full_weight`, and never past it. An unweighted fit of that is one EM step toward the
/// weighted fit, so faint points, doubtful decisions and empty cells need no solver.
///
/// `variance` is that of Y - H X, and above zero. `decisions` gets the mean of each X.
observation_sums observe_softly(const symbol_cells& cells, span<const cfloat> points,
                                const float* response, float variance, float full_weight,
                                float* decisions, float* observation);

} // namespace gr::chanest::dsp
