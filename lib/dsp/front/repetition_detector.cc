// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/front/repetition_detector.h"

#include "dsp/common/simd.h"

namespace gr::chanest::dsp {
namespace {

inline simd<float> add_neighbours(simd<float> a, simd<float> b)
{
    return __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14) +
           __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
}

/// The sums of the lanes of a, b and c, side by side.
inline auto sum_each(simd<float> a, simd<float> b, simd<float> c)
{
    const simd<float> halves = add_neighbours(add_neighbours(a, b), add_neighbours(c, c));
    return __builtin_shufflevector(halves, halves, 0, 1, 2, 3) +
           __builtin_shufflevector(halves, halves, 4, 5, 6, 7);
}

} // namespace

CHANEST_SIMD float repetition_detector::advance(const cfloat* samples, float threshold)
{
    simd<float> real = {};
    simd<float> imag = {};
    simd<float> energy = {};
    for (int i = 0; i < step_len(); i += 4) {
        const simd<float> early = simd_at(samples + i);
        const simd<float> late = simd_at(samples + i + d_period);
        real += late * early;
        imag += late * times_j(early);
        energy += late * late;
    }
    ++d_step;
    const unsigned now = slot(0) + history;
    d_sums[now] = d_sums[now - history] = sum_each(real, imag, energy);

    // Summing afresh costs little, and unlike a running sum it forgets a loud burst entirely.
    sums total = {};
    const sums* oldest = d_sums + now - (window_steps - 1);
    for (int i = 0; i < window_steps; i += 2) {
        total += oldest[i] + oldest[i + 1];
    }
    const cfloat product(total[0], total[1]);
    const double scale = static_cast<double>(d_windows[slot(8)].late_energy) * total[2];
    // A metric under half the threshold decides nothing below, so it is spared the division.
    const double strength = power(cdouble(product));
    const float metric = scale > 0 && strength > 0.5 * threshold * scale ? strength / scale : 0;
    d_windows[slot(0)] = { product, total[2], metric };

    const window& candidate = d_windows[slot(peak_steps)];
    if (!(candidate.metric > threshold)) {
        return 0;
    }
    for (int step = 1; step <= peak_steps; ++step) {
        if (d_windows[slot(peak_steps - step)].metric > candidate.metric ||
            d_windows[slot(peak_steps + step)].metric >= candidate.metric) {
            return 0;
        }
    }
    // A preamble begins. Periodic interference was as strong a window earlier.
    const window& before = d_windows[slot(peak_steps + window_steps)];
    const bool rose =
        candidate.metric > 2 * before.metric ||
        power(cdouble(candidate.correlation)) > 2 * power(cdouble(before.correlation));
    return rose ? candidate.metric : 0;
}

} // namespace gr::chanest::dsp
