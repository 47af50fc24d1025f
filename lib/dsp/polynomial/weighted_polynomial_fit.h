// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/polynomial/polynomial_window.h"

namespace gr::chanest::dsp {

/// Wang and Liu's estimator (eq. 23) as weighted least squares, for pilots, soft decisions and
/// unused carriers. Cells of weight zero are filled from their neighbours.
///
/// Where a window's observations do not determine every coefficient, those of the highest
/// degree are left out. A window without any gives zero.
class weighted_polynomial_fit
{
public:
    /// `order` counts coefficients.
    weighted_polynomial_fit(tf_size order, bool causal);

    /// raw.weights must not be empty.
    void fit(const raw_estimates& raw, int symbol, tf_size half_window, fitted_symbol& out);

private:
    void sum_over_time(const raw_estimates& raw, axis_window window);
    void sum_over_frequency(axis_window window);
    /// Solves the normal equations, and evaluates the fit at a point of the window.
    void solve(double time, double frequency, cdouble& response, double& noise_gain);

    tf_size d_order;
    tf_size d_n_moments; ///< products of two terms reach twice the degree
    bool d_causal;
    std::vector<tf_size> d_terms; ///< the degrees of each, by rising sum

    // Sums of weight t^a, and of weight value t^a, by carrier; then the same times f^b.
    std::vector<double> d_carrier_weights;
    std::vector<cdouble> d_carrier_values;
    std::vector<double> d_weights;
    std::vector<cdouble> d_values;

    std::vector<double> d_factor;
    std::vector<double> d_inverse_pivots;
    std::vector<double> d_at_point;
    std::vector<cdouble> d_coefficients;
};

} // namespace gr::chanest::dsp
