// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/channel_estimator.h"

namespace gr::chanest::dsp {

/// Soft decisions on the data cells of one symbol, from rows of equalized cells and their SINR.
class soft_decider
{
public:
    explicit soft_decider(int width);

    /// Writes the symbol's part of `llr`, which has room for the soft bits of the whole grid.
    void soft_bits(const resource_grid& grid, int symbol, const cfloat* equalized,
                   const float* sinr, span<float> llr);

    /// Writes the data cells of `sent`. `prior` has a decoder's soft bits for the whole grid, or is
    /// empty.
    void soft_symbols(const resource_grid& grid, int symbol, const cfloat* equalized,
                      const float* sinr, span<const float> prior, soft_cells& sent);

private:
    /// Puts the run's cells side by side, and returns their count.
    std::size_t load(const resource_grid::data_run& run, const cfloat* equalized,
                     const float* sinr);

    std::vector<cfloat> d_symbols;
    std::vector<float> d_sinr;
    std::vector<cfloat> d_mean;
    std::vector<float> d_variance;
};

} // namespace gr::chanest::dsp
