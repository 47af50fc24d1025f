// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/polynomial/smoothed_estimates.h"

#include "dsp/common/simd.h"

#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// Scales a row's response and error variance. Both are zero where either is unusable. `given` may
/// be `response`.
CHANEST_SIMD void scale_usable(const cfloat* given, float gain, const float* given_var,
                               float var_gain, int width, cfloat* response, float* error_var)
{
    const float* given_parts = as_floats(given);
    float* parts = as_floats(response);
#pragma omp simd
    for (std::ptrdiff_t n = 0; n < width; n++) {
        const float re = gain * given_parts[2 * n];
        const float im = gain * given_parts[2 * n + 1];
        const float variance = var_gain * given_var[n];
        // One comparison, which NaN and infinity also fail: GCC does not vectorise two.
        const bool usable = variance + 0 * (variance + re * re + im * im) >= 0;
        parts[2 * n] = usable ? re : 0;
        parts[2 * n + 1] = usable ? im : 0;
        error_var[n] = usable ? variance : 0;
    }
}

} // namespace

smoothed_estimates::smoothed_estimates(const carrier_map& band, bool smooth)
    : d_width(band.width()), d_smooth(smooth),
      d_smoother(band.carriers(), polynomial_smoother::errors::correlated),
      d_window(polynomial_smoother::max_symbols, d_width)
{
}

void smoothed_estimates::set(span<const cfloat> response, span<const float> error_var)
{
    d_response = response;
    d_error_var = error_var;
}

CHANEST_SIMD float smoothed_estimates::load(int first_row, int n_rows)
{
    std::array<float, polynomial_smoother::max_symbols> sums{};
    for (int k = 0; k < n_rows; ++k) {
        d_window.load(k, d_response.row(first_row + k, d_width));
        const span<const float> errors = d_error_var.row(first_row + k, d_width);
        const float sum = std::reduce(errors.begin(), errors.end());
        sums[k] = std::isfinite(sum) ? sum : 0;
    }
    // The median: one symbol that an impulse hit must not be spread over its neighbours.
    return median({ sums.data(), static_cast<std::size_t>(n_rows) }) / d_width;
}

void smoothed_estimates::estimate(const observation& seen, channel_estimate& channel)
{
    channel.resize(seen.received, 1);
    for (int a = 0; a < seen.received.n_antennas(); ++a) {
        estimate_antenna(seen, a, channel);
    }
}

void smoothed_estimates::estimate_antenna(const observation& seen, int antenna,
                                          channel_estimate& channel)
{
    const int n_symbols = seen.grid.n_symbols();
    const int first_row = antenna * n_symbols;
    const float gain = 1 / seen.received.level[antenna];
    if (!d_smooth) {
        scale_usable(d_response.row(first_row, d_width).data(), gain,
                     d_error_var.row(first_row, d_width).data(), gain * gain, n_symbols * d_width,
                     channel.basis[0].row(antenna, 0), channel.error_var.row(antenna, 0));
        return;
    }
    for (int next = 0; next < n_symbols;) {
        const smoothing_window window = polynomial_smoother::window_for(next, n_symbols);
        const float error_var = load(first_row + window.first, window.size);
        const bool smooth = error_var > 0;
        if (smooth) {
            d_smoother.smooth(d_window.re(0), window.size, error_var);
        }
        for (; next < window.keep_end; ++next) {
            const int row = next - window.first;
            cfloat* response = channel.basis[0].row(antenna, next);
            (smooth ? d_smoother.fitted() : d_window)
                .store(row, { response, std::size_t(d_width) });
            const float kept = smooth ? d_smoother.error_var(row) / error_var : 1;
            scale_usable(response, gain, d_error_var.row(first_row + next, d_width).data(),
                         kept * gain * gain, d_width, response,
                         channel.error_var.row(antenna, next));
        }
    }
}

} // namespace gr::chanest::dsp
