// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/separable_polynomial_fit.h"

#include "dsp/common/polynomial_basis.h"
#include "dsp/common/simd.h"

#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// out[i] = the sum of taps[j] in[i + j step], for `count` outputs.
CHANEST_SIMD void apply_real_taps(span<const double> taps, const cdouble* in, std::ptrdiff_t step,
                                  cdouble* out, int count)
{
    std::fill_n(out, count, 0.0);
    auto* sums = reinterpret_cast<double*>(out);
    for (const double tap : taps) {
        const auto* values = reinterpret_cast<const double*>(in);
#pragma omp simd
        for (int i = 0; i < 2 * count; ++i) {
            sums[i] += tap * values[i];
        }
        in += step;
    }
}

} // namespace

span<const double> separable_polynomial_fit::taps(int size, int order, int position)
{
    constexpr std::size_t max_cached = 64;
    order = std::min(order, size);
    if (d_bases.size() > max_cached) {
        d_bases.clear();
    }
    std::vector<double>& basis = d_bases[{ size, order }];
    if (basis.empty()) {
        basis = window_polynomials(size, order);
    }
    d_taps.assign(size, 0.0);
    for (int degree = 0; degree < order; ++degree) {
        const double* values = &basis[degree * size];
        const double here = values[position];
        for (int j = 0; j < size; ++j) {
            d_taps[j] += here * values[j];
        }
    }
    return d_taps;
}

void separable_polynomial_fit::find_noise_gain(tf_size grid, int symbol, tf_size half_window,
                                               fitted_symbol& out)
{
    // A fit is a projection, so the energy of its taps equals the tap on the cell itself.
    const auto own_tap = [this](axis_window window, int order, int index) {
        return taps(window.size, order, index - window.first)[index - window.first];
    };
    const double in_time =
        own_tap(axis_window::around(symbol, half_window.symbols, grid.symbols, d_causal),
                d_order.symbols, symbol);
    for (int i = 0; i < grid.carriers; ++i) {
        const auto window = axis_window::around(i, half_window.carriers, grid.carriers);
        const bool slid = window.first > 0 && i - window.first == half_window.carriers;
        out.noise_gain[i] =
            slid ? out.noise_gain[i - 1] : in_time * own_tap(window, d_order.carriers, i);
    }
}

void separable_polynomial_fit::fit(const raw_estimates& raw, int symbol, tf_size half_window,
                                   fitted_symbol& out)
{
    const int n = raw.size.carriers;
    const auto time = axis_window::around(symbol, half_window.symbols, raw.size.symbols, d_causal);
    d_filtered.resize(n);
    apply_real_taps(taps(time.size, d_order.symbols, symbol - time.first),
                    raw.values.row(time.first, n).data(), n, d_filtered.data(), n);

    for (int i = 0; i < n;) {
        const auto window = axis_window::around(i, half_window.carriers, n);
        const span<const double> filter = taps(window.size, d_order.carriers, i - window.first);
        if (i == half_window.carriers) { // one filter serves all carriers away from the edges
            apply_real_taps(filter, d_filtered.data(), 1, &out.response[i], n - window.size + 1);
            i += n - window.size + 1;
        } else {
            out.response[i++] = std::inner_product(filter.begin(), filter.end(),
                                                   &d_filtered[window.first], cdouble());
        }
    }
    find_noise_gain(raw.size, symbol, half_window, out);
}

} // namespace gr::chanest::dsp
