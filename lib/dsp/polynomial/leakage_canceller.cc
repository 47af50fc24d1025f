// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/leakage_canceller.h"

#include "dsp/common/simd.h"
#include "dsp/polynomial/row_math.h"

#include <algorithm>

namespace gr::chanest::dsp {

leakage_canceller::leakage_canceller(span<const int> carriers, int fft_len)
    : d_fft_len(fft_len), d_rows(1, carriers.size()),
      d_dense(2, carriers[carriers.size() - 1] - carriers[0] + 1 + 2 * reach)
{
    for (const int carrier : carriers) {
        d_offsets.push_back(carrier - carriers[0] + reach);
    }
}

CHANEST_SIMD float leakage_canceller::find_sources(const frame& in, int row)
{
    const int width = d_rows.width();
    const int before = std::max(row - 1, in.first_row);
    const int after = std::min(row + 1, in.end_row - 1);
    const float per_symbol = 1.0f / (after - before);
    const float* early = in.response.re(before);
    const float* late = in.response.re(after);
    const float* x = in.decisions.re(row);
    float* source = d_rows.re(0);
#pragma omp simd
    for (int i = 0; i < width; ++i) {
        const float slope_re = (late[i] - early[i]) * per_symbol;
        const float slope_im = (late[width + i] - early[width + i]) * per_symbol;
        source[i] = slope_re * x[i] - slope_im * x[width + i];
        source[width + i] = slope_re * x[width + i] + slope_im * x[i];
    }
    return row_energy(source, width);
}

CHANEST_SIMD void leakage_canceller::spread(float* leakage)
{
    const int n = d_offsets.size();
    for (int i = 0; i < n; ++i) {
        d_dense.set(0, d_offsets[i], d_rows.at(0, i));
    }
    for (int i = reach; i < d_dense.width() - reach; i += split_grid::lanes) {
        simd<float> re = {};
        simd<float> im = {};
        for (int d = 1; d <= reach; ++d) { // the tap at -d is the conjugate of that at d
            const cfloat tap = d_taps[d - 1];
            const simd<float> above_re = simd_at(d_dense.re(0) + i + d);
            const simd<float> above_im = simd_at(d_dense.im(0) + i + d);
            const simd<float> below_re = simd_at(d_dense.re(0) + i - d);
            const simd<float> below_im = simd_at(d_dense.im(0) + i - d);
            re += tap.real() * (above_re + below_re) - tap.imag() * (above_im - below_im);
            im += tap.real() * (above_im + below_im) + tap.imag() * (above_re - below_re);
        }
        simd_at(d_dense.re(1) + i) = re;
        simd_at(d_dense.im(1) + i) = im;
    }
    for (int i = 0; i < n; ++i) {
        leakage[i] = d_dense.re(1)[d_offsets[i]];
        leakage[d_rows.width() + i] = d_dense.im(1)[d_offsets[i]];
    }
}

CHANEST_SIMD bool leakage_canceller::cancel(const frame& in, float noise_var, split_grid& cleaned)
{
    const int width = d_rows.width();
    const int n_rows = in.end_row - in.first_row;
    float energy = 0;
    for (int row = in.first_row; row < in.end_row && n_rows > 1; ++row) {
        energy += find_sources(in, row);
    }
    // A twelfth of the sources' energy leaks.
    if (energy / 12 <= 0.05f * noise_var * n_rows * d_offsets.size()) {
        return false;
    }

    for (int d = 1; d <= reach; ++d) { // the DFT of a ramp that rises by 1
        if (2 * d < d_fft_len) {
            const cdouble ramp = 1.0 / d_fft_len / (phasor(1.0 * d / d_fft_len) - 1.0);
            d_taps[d - 1] = cfloat(ramp * std::polar(1.0, 1.0 * in.delay_radians * d));
        }
    }
    float match = 0;
    energy = 0;
    for (int row = in.first_row; row < in.end_row; ++row) {
        float* leakage = cleaned.re(row);
        find_sources(in, row);
        spread(leakage);
        const float* y = in.received.re(row);
        const float* h = in.response.re(row);
        const float* x = in.decisions.re(row);
#pragma omp simd reduction(+ : match)
        for (int i = 0; i < width; ++i) {
            const int j = width + i;
            match += leakage[i] * (y[i] - h[i] * x[i] + h[j] * x[j]) +
                     leakage[j] * (y[j] - h[i] * x[j] - h[j] * x[i]);
        }
        energy += row_energy(leakage, width);
    }
    if (!(match > 0 && energy > 0)) {
        return false;
    }

    const float strength = std::min(match / energy, 1.0f);
    for (int row = in.first_row; row < in.end_row; ++row) {
        const float* y = in.received.re(row);
        float* out = cleaned.re(row);
#pragma omp simd
        for (int i = 0; i < 2 * width; ++i) {
            out[i] = y[i] - strength * out[i];
        }
    }
    return true;
}

} // namespace gr::chanest::dsp
