// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/polynomial/polynomial_window.h"

#include <map>

namespace gr::chanest::dsp {

/// Wang and Liu's estimator for cells of equal weight: a filter in time, then one in frequency
/// (eq. 26). Where a window is shorter than its order, the order drops to match.
class separable_polynomial_fit
{
public:
    /// `order` counts coefficients.
    separable_polynomial_fit(tf_size order, bool causal) : d_order(order), d_causal(causal) {}

    /// Ignores raw.weights.
    void fit(const raw_estimates& raw, int symbol, tf_size half_window, fitted_symbol& out);

    /// Fills only out.noise_gain.
    void find_noise_gain(tf_size grid, int symbol, tf_size half_window, fitted_symbol& out);

private:
    /// The filter that gives the fit of `size` cells at `position`. Valid until the next call.
    span<const double> taps(int size, int order, int position);

    tf_size d_order;
    bool d_causal;
    std::map<std::pair<int, int>, std::vector<double>> d_bases;
    std::vector<double> d_taps;
    std::vector<cdouble> d_filtered;
};

} // namespace gr::chanest::dsp
