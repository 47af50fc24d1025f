// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/equalizer.h"

namespace gr::chanest::dsp {

/// For a row of equalized cells: the squared distance of each from its known value or the nearest
/// point of its constellation, and what that would be if the cell told nothing. `scratch` is a row.
void measure_distances(const resource_grid& grid, int symbol, const cfloat* symbols,
                       float* distances, float* ceilings, float* scratch);

/// Holds the claimed SINR against the distance between the equalized cells and their
/// constellation, carrier by carrier and symbol by symbol.
///
/// Where cells lie further off than the SINR allows, an interferer has hit them or the estimate is
/// wrong, for example because the pilots alias. Neither shows in an estimator's error variance.
/// If some carriers hold much of all the misfit, the noise is far from white, and one figure for it
/// wrongs the good cells too. Each cell's SINR then comes from its carrier and its neighbours.
class misfit_monitor
{
public:
    /// Finds the carriers and symbols that misfit, and lowers their SINR. Returns whether it
    /// changed much.
    bool check(const resource_grid& grid, equalized_cells& cells);

    /// Multiplies each antenna's `weights` by the factors that check() found.
    void apply(const resource_grid& grid, cell_array<float>& weights) const;

private:
    /// Sums over some cells.
    struct evidence {
        /// The factor for their SINR, if `usual` is the misfit to expect.
        float discount(float usual) const;
        /// The same, whether or not chance explains the misfit. It may be above 1.
        float correction(float usual) const;

        float count = 0;
        float misfit = 0;  ///< squared distance times SINR: 1 a cell, or less, if all is well
        float ceiling = 0; ///< what the misfit would be if the cells told nothing
        float sinr = 0;
    };

    /// Fills a row of d_misfit and d_ceiling.
    void measure(const resource_grid& grid, const equalized_cells& cells, int symbol);
    /// Returns whether the noise is far from white.
    bool check_carriers(const equalized_cells& cells);
    void map_symbol(equalized_cells& cells, int symbol);
    void check_symbol(const resource_grid& grid, const equalized_cells& cells, int symbol);

    cell_array<float> d_misfit;
    cell_array<float> d_ceiling; ///< as a squared distance, which is highest for known cells
    bool d_any_carrier = false;
    std::vector<float> d_carrier_factors;
    /// A wrong estimate may spoil a symbol's data and leave its pilots good, so each has a factor.
    std::vector<float> d_data_factors;
    std::vector<float> d_known_factors;
    bool d_mapped = false;
    cell_array<float> d_cell_factors; ///< if d_mapped, in place of those
    std::vector<evidence> d_carriers;
    std::vector<float> d_scratch;
};

} // namespace gr::chanest::dsp
