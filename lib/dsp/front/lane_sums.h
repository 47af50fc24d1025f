// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/simd.h"

namespace gr::chanest::dsp {

/// The sums of neighbouring lanes: in each half, two of `a` and then two of `b`.
inline simd<float> add_neighbours(simd<float> a, simd<float> b)
{
    return __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14) +
           __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
}

/// Lane i is the sum of the lanes of x[i], at a third of the cost of eight sum_lanes().
inline simd<float> sum_lanes_of_eight(const simd<float>* x)
{
    const simd<float> low = add_neighbours(add_neighbours(x[0], x[1]), add_neighbours(x[2], x[3]));
    const simd<float> high = add_neighbours(add_neighbours(x[4], x[5]), add_neighbours(x[6], x[7]));
    return __builtin_shufflevector(low, high, 0, 1, 2, 3, 8, 9, 10, 11) +
           __builtin_shufflevector(low, high, 4, 5, 6, 7, 12, 13, 14, 15);
}

/// The energies of consecutive segments, whose length is a multiple of four.
inline void measure_segments(const cfloat* samples, int segment_len, span<float> energies)
{
    std::size_t done = 0;
    for (; done + 8 <= energies.size(); done += 8, samples += 8 * segment_len) {
        simd<float> sums[8] = {};
        for (int n = 0; n < segment_len; n += 4) {
            for (int i = 0; i < 8; i++) {
                const simd<float> x = simd_at(samples + i * segment_len + n);
                sums[i] += x * x;
            }
        }
        simd_at(&energies[done]) = sum_lanes_of_eight(sums);
    }
    for (; done < energies.size(); done++) {
        simd<float> sum = {};
        for (const cfloat* end = samples + segment_len; samples < end; samples += 4) {
            sum += simd_at(samples) * simd_at(samples);
        }
        energies[done] = sum_lanes(sum);
    }
}

} // namespace gr::chanest::dsp
