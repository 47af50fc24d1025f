// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/polynomial/split_grid.h"

#include <array>

namespace gr::chanest::dsp {

/// Removes the inter-carrier interference of a channel that changes within a symbol.
///
/// The first-degree term of Wang and Liu's expansion in time (eq. 7) makes each carrier leak
/// into its neighbours, in proportion to its slope. The slope comes from the symbols before and
/// after. The leak's strength is fitted, so the cyclic prefix's length need not be known.
class leakage_canceller
{
public:
    /// The grids of one frame, all by carrier position.
    struct frame {
        const split_grid& received;
        const split_grid& response;
        const split_grid& decisions;
        int first_row;
        int end_row;
        float delay_radians; ///< the phase a carrier that was taken out of the first two
    };

    leakage_canceller(span<const int> carriers, int fft_len);

    /// Writes the frame's rows less their leakage. Returns false, and leaves `cleaned`
    /// undefined, if the leakage is far below `noise_var`.
    bool cancel(const frame& in, float noise_var, split_grid& cleaned);

private:
    static constexpr int reach = 8; ///< carriers to each side; they hold 93% of the leakage

    /// Writes slope times decision to d_rows, and returns its energy.
    float find_sources(const frame& in, int row);
    void spread(float* leakage);

    int d_fft_len;
    std::vector<int> d_offsets; ///< of each position in d_dense, where gaps are left open
    std::array<cfloat, reach> d_taps{};
    split_grid d_rows;
    split_grid d_dense;
};

} // namespace gr::chanest::dsp
