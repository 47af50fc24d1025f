// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/mobile/ici_equalizer.h"

#include "dsp/common/simd.h"
#include "dsp/common/vector_ops.h"

#include <algorithm>

namespace gr::chanest::dsp {

namespace {

/// A slope leaks 3 / (pi j)^2 of its power into the carrier j away.
constexpr float leak_to_first = 3 / (pi * pi);
constexpr float leak_to_second = leak_to_first / 4;
constexpr float leak_to_rest = 1 - 2 * (leak_to_first + leak_to_second);

/// Added to divisors that are zero in a null.
constexpr float least_gain = 1e-12f;

} // namespace

ici_equalizer::ici_equalizer(const carrier_grid& grid)
    : d_width(grid.width()), d_bins(grid), d_inverse(grid.fft_len, fft::inverse),
      d_forward(grid.fft_len, fft::forward), d_row(d_width), d_padded_variance(d_width + 4)
{
    for (const double value : bem_basis(grid.fft_len, tracked_basis)) {
        d_basis.push_back(value / grid.fft_len);
    }
}

const cfloat* ici_equalizer::to_time(const cfloat* row)
{
    d_bins.to_bins(row, d_inverse.in());
    d_inverse.execute();
    return d_inverse.out();
}

void ici_equalizer::to_row(cfloat* row)
{
    d_forward.execute();
    d_bins.to_row(d_forward.out(), row);
}

CHANEST_SIMD void ici_equalizer::one_tap(const cfloat* received, const symbol_response& response,
                                         const float* noise_var, cfloat* equalized,
                                         float* sinr) const
{
    const cfloat* level = response.rows[0].data();
    const cfloat* slope = response.rows[1].data();
    const float* error_var = response.error_var.data();
    const float far_leak = leak_to_rest * energy(slope, d_width) / d_width;
#pragma omp simd
    for (int n = 0; n < d_width; n++) {
        const float gain = power(level[n]);
        const float interference = (1 - leak_to_rest) * power(slope[n]) + far_leak;
        equalized[n] = received[n] * std::conj(level[n]) * (1 / (gain + least_gain));
        sinr[n] = gain / (noise_var[n] + error_var[n] + interference);
    }
}

CHANEST_SIMD void ici_equalizer::subtract(const cfloat* received, const symbol_response& response,
                                          int n_basis, const cfloat* sent, cfloat* residual)
{
    const int size = d_forward.size();
    cfloat* leaked = d_forward.in();
    cfloat* row = d_row.data();
    std::fill_n(leaked, size, 0);
    for (int d = 1; d < n_basis; d++) { // eqs. 9 and 12
        multiply_items(response.rows[d].data(), sent, row, d_width);
        const cfloat* samples = to_time(row);
        const float* basis = &d_basis[d * size];
        for (int q = 0; q < size; q++) {
            leaked[q] += basis[q] * samples[q];
        }
    }
    to_row(row);
    const cfloat* level = response.rows[0].data();
    for (int n = 0; n < d_width; n++) {
        residual[n] = received[n] - row[n] - level[n] * sent[n];
    }
}

CHANEST_SIMD float ici_equalizer::combine(const cfloat* residual, const symbol_response& response,
                                          const cfloat* mean, const float* variance,
                                          const float* noise_var, cfloat* equalized, float* sinr)
{
    const int size = d_forward.size();
    const cfloat* samples = to_time(residual);
    cfloat* tilted = d_forward.in();
    const float* basis = &d_basis[size];
    for (int q = 0; q < size; q++) {
        tilted[q] = basis[q] * samples[q];
    }
    cfloat* gathered = d_row.data();
    to_row(gathered);

    const cfloat* level = response.rows[0].data();
    const cfloat* slope = response.rows[1].data();
    const float* error_var = response.error_var.data();
    float* padded = d_padded_variance.data() + 2;
    float far_level = 0;
    float far_slope = 0;
#pragma omp simd reduction(+ : far_level, far_slope)
    for (int n = 0; n < d_width; n++) {
        padded[n] = variance[n];
        far_level += variance[n] * power(level[n]);
        far_slope += variance[n] * power(slope[n]);
    }
    const float interference = far_slope / d_width;
    far_level *= leak_to_rest / d_width;
    far_slope *= leak_to_rest / d_width;

#pragma omp simd
    for (int n = 0; n < d_width; n++) {
        // The response is taken as flat over the two nearest carriers on each side.
        const float doubt = leak_to_first * (padded[n - 1] + padded[n + 1]) +
                            leak_to_second * (padded[n - 2] + padded[n + 2]);
        const float direct = power(level[n]);
        const float leaked = power(slope[n]);
        const float noise = noise_var[n] + error_var[n];
        const float direct_noise = noise + far_slope;
        const float gathered_noise = noise + far_level + doubt * leaked;
        const float trust = direct_noise / (gathered_noise + doubt * direct);

        const cfloat cross = std::conj(level[n]) * slope[n];
        const float gain = direct + trust * leaked;
        const float disturbance = direct * direct_noise + trust * trust * leaked * gathered_noise +
                                  doubt * power(cross + trust * std::conj(cross));
        const cfloat matched =
            std::conj(level[n]) * residual[n] + trust * std::conj(slope[n]) * gathered[n];
        equalized[n] = (gain * mean[n] + matched) * (1 / (gain + least_gain));
        sinr[n] = gain * gain / (disturbance + least_gain * noise);
    }
    return interference;
}

} // namespace gr::chanest::dsp
