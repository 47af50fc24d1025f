// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/weighted_polynomial_fit.h"

#include <cmath>
#include <limits>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// Runs from about -1 to 1 across the window, which keeps the normal equations well conditioned.
double window_coordinate(int index, axis_window window)
{
    return (2 * (index - window.first) + 1.0 - window.size) / window.size;
}

double whole_power(double x, int exponent)
{
    double product = 1;
    for (int i = 0; i < exponent; ++i) {
        product *= x;
    }
    return product;
}

} // namespace

weighted_polynomial_fit::weighted_polynomial_fit(tf_size order, bool causal)
    : d_order(order), d_n_moments{ 2 * order.carriers - 1, 2 * order.symbols - 1 }, d_causal(causal)
{
    for (int sum = 0; sum < order.carriers + order.symbols; ++sum) {
        for (int in_time = 0; in_time < order.symbols; ++in_time) {
            if (in_time <= sum && sum - in_time < order.carriers) {
                d_terms.push_back({ sum - in_time, in_time });
            }
        }
    }
    d_factor.resize(d_terms.size() * d_terms.size());
    d_inverse_pivots.resize(d_terms.size());
    d_at_point.resize(d_terms.size());
    d_coefficients.resize(d_terms.size());
}

void weighted_polynomial_fit::sum_over_time(const raw_estimates& raw, axis_window window)
{
    const int n = raw.size.carriers;
    d_carrier_weights.assign(d_n_moments.symbols * n, 0.0);
    d_carrier_values.assign(d_order.symbols * n, 0.0);
    for (int k = window.first; k < window.first + window.size; ++k) {
        const span<const double> weights = raw.weights.row(k, n);
        const span<const cdouble> values = raw.values.row(k, n);
        for (int a = 0; a < d_n_moments.symbols; ++a) {
            const double term = whole_power(window_coordinate(k, window), a);
            for (int i = 0; i < n; ++i) {
                d_carrier_weights[a * n + i] += term * weights[i];
            }
            for (int i = 0; i < n && a < d_order.symbols; ++i) {
                d_carrier_values[a * n + i] += term * weights[i] * values[i];
            }
        }
    }
}

void weighted_polynomial_fit::sum_over_frequency(axis_window window)
{
    const int n = d_carrier_values.size() / d_order.symbols;
    d_weights.assign(d_n_moments.carriers * d_n_moments.symbols, 0.0);
    d_values.assign(d_order.carriers * d_order.symbols, 0.0);
    for (int i = window.first; i < window.first + window.size; ++i) {
        const double frequency = window_coordinate(i, window);
        double term = 1;
        for (int b = 0; b < d_n_moments.carriers && d_carrier_weights[i] > 0; ++b) {
            for (int a = 0; a < d_n_moments.symbols; ++a) {
                d_weights[b * d_n_moments.symbols + a] += term * d_carrier_weights[a * n + i];
            }
            for (int a = 0; a < d_order.symbols && b < d_order.carriers; ++a) {
                d_values[b * d_order.symbols + a] += term * d_carrier_values[a * n + i];
            }
            term *= frequency;
        }
    }
}

// A Cholesky factorisation that skips each term which the lower ones already explain. Eigen's
// pivoting would choose by size instead, and could keep a square in place of the constant.
void weighted_polynomial_fit::solve(double time, double frequency, cdouble& response,
                                    double& noise_gain)
{
    constexpr double explained = 1e-10;
    const int n = d_terms.size();
    const auto moment = [this](tf_size a, tf_size b) {
        return d_weights[(a.carriers + b.carriers) * d_n_moments.symbols + a.symbols + b.symbols];
    };
    response = 0;
    noise_gain = d_weights[0] > 0 ? 0 : std::numeric_limits<double>::infinity();
    for (int r = 0; r < n; ++r) {
        const tf_size term = d_terms[r];
        double* row = &d_factor[r * n];
        double pivot = moment(term, term);
        double at_point = whole_power(time, term.symbols) * whole_power(frequency, term.carriers);
        cdouble coefficient = d_values[term.carriers * d_order.symbols + term.symbols];
        for (int c = 0; c < r; ++c) {
            const double known = std::inner_product(row, row + c, &d_factor[c * n], 0.0);
            row[c] = (moment(term, d_terms[c]) - known) * d_inverse_pivots[c];
            pivot -= row[c] * row[c];
            at_point -= row[c] * d_at_point[c];
            coefficient -= row[c] * d_coefficients[c];
        }
        d_inverse_pivots[r] = pivot > explained * moment(term, term) ? 1 / std::sqrt(pivot) : 0;
        d_at_point[r] = at_point * d_inverse_pivots[r];
        d_coefficients[r] = coefficient * d_inverse_pivots[r];
        response += d_at_point[r] * d_coefficients[r];
        noise_gain += d_at_point[r] * d_at_point[r];
    }
}

void weighted_polynomial_fit::fit(const raw_estimates& raw, int symbol, tf_size half_window,
                                  fitted_symbol& out)
{
    const auto time = axis_window::around(symbol, half_window.symbols, raw.size.symbols, d_causal);
    sum_over_time(raw, time);
    for (int i = 0; i < raw.size.carriers; ++i) {
        const auto band = axis_window::around(i, half_window.carriers, raw.size.carriers);
        if (i == 0 || band.first == i - half_window.carriers) {
            sum_over_frequency(band);
        }
        solve(window_coordinate(symbol, time), window_coordinate(i, band), out.response[i],
              out.noise_gain[i]);
    }
}

} // namespace gr::chanest::dsp
