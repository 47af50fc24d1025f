// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/ksp/ksp_em.h"
#include "dsp/grid/channel_state.h"
#include "dsp/grid/resource_grid.h"

#include <map>

namespace gr::chanest::dsp {

/// The taps that stand for a burst's channel, in samples after each symbol's cut.
struct tap_window {
    int first = 0;
    int count = 1;
    double mean_delay = 0; ///< is taken out of every row, so that it varies slowly
    bool filtered = false; ///< the symbols' leakage near half the sample rate is removed
};

/// ksp_em on the symbols of a grid, with its taps in a window and its results as rows.
class windowed_em
{
public:
    /// `grid` has a known guard. It starts with a symbol that is known whole, and all symbols with
    /// data have it in the same places.
    explicit windowed_em(const resource_grid& grid);

    /// Covers these paths, with a margin for their fractional delays that grows with the SNR.
    tap_window window_for(path_span paths, float noise_var) const;
    void set_window(const tap_window& window);
    const tap_window& window() const { return d_window; }

    /// Gives em() a symbol's samples.
    void load(span<const cfloat> samples);
    ksp_em& em() { return d_em; }

    /// The taps' prior as ksp_em takes it, on a stream of unit level.
    float ridge(float noise_var) const;

    /// Writes the occupied carriers of em()'s bins, without the mean delay.
    void to_row(const cfloat* bins, span<cfloat> row) const;

    /// Each carrier's error variance over the noise's, from the taps' covariance.
    std::vector<float> error_shape(const std::vector<cfloat>& covariance);
    /// That of a typical symbol whose data is known. It differs from one to the next by a few
    /// percent. Call it before load().
    const std::vector<float>& error_shape();

private:
    const carrier_map d_band;
    const int d_guard_len;
    std::vector<cfloat> d_typical_bins;
    ksp_em d_em;
    const std::vector<cfloat> d_low_pass;
    tap_window d_window;
    std::vector<cfloat> d_ramp;
    std::map<int, std::vector<float>> d_error_shapes; ///< by the number of taps
};

} // namespace gr::chanest::dsp
