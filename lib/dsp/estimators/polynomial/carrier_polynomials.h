// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/polynomial/split_grid.h"

namespace gr::chanest::dsp {

/// Wang and Liu's expansion across carriers (eq. 10), taken to full order so that it is an
/// orthogonal transform: white noise stays white, and a channel gathers in the low degrees.
///
/// The carriers are cut into windows of at most 64, which keeps the cost a carrier constant.
/// A window's coefficients take the place of its carriers in the row, by rising degree. The
/// polynomials are built on the carriers' true positions, so gaps and edges need no care.
class carrier_polynomials
{
public:
    /// `carriers` are distinct and rising, and there is at least one.
    explicit carrier_polynomials(span<const int> carriers);

    /// Both take `n_rows` rows of a split_grid, and may not work in place.
    void analyse(const float* rows, float* coefficients, int n_rows) const;
    void synthesise(const float* coefficients, float* rows, int n_rows) const;

    /// Steadies a row of coefficient energies by averaging each with the degrees next to it.
    /// None more than doubles, so a strong degree does not pass for its empty neighbour.
    void steady(const float* energy, float* steadied) const;

    /// The mean energy of the top quarter of the degrees, where a channel has next to none.
    float noise_floor(const float* coefficients) const;

private:
    struct window {
        int first;
        int size;
        std::vector<float> by_degree;
        std::vector<float> by_carrier;
    };

    int d_width;
    std::vector<window> d_windows;
};

} // namespace gr::chanest::dsp
