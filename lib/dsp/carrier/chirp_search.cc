// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/carrier/chirp_search.h"

#include "dsp/carrier/chirp.h"
#include "dsp/common/simd.h"
#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::chanest::dsp {

CHANEST_SIMD float largest_magnitude(span<const float> items)
{
    float largest = 0;
#pragma omp simd reduction(max : largest)
    for (std::size_t i = 0; i < items.size(); ++i) {
        largest = std::abs(items[i]) > largest ? std::abs(items[i]) : largest;
    }
    return largest;
}

chirp_search::chirp_search(int block_len, int max_lag)
    : d_estimator(block_len, max_lag, 2 * block_len), d_test(block_len), d_steady(block_len)
{
}

float chirp_search::highest_point(span<const cfloat> samples, double reference, double drift)
{
    remove_chirp(samples, { 0, -drift * reference, drift }, d_steady.data());
    return largest_magnitude(d_estimator.search(d_steady));
}

chirp_search::result chirp_search::find(span<const cfloat> samples, double reference,
                                        double max_drift)
{
    require(samples.size() == d_steady.size(), "the search needs exactly one block of samples");
    constexpr double drift_step = 1.6; // in 1 / block^2; midway between two, a peak loses 0.3 dB
    // Nearer peaks are the line's own sidelobes. A twin is half a bandwidth away.
    constexpr double sidelobe_bins = 16, sidelobe_bandwidths = 0.15;
    const double step = drift_step / std::pow(samples.size(), 2);
    const int steps = static_cast<int>(std::lround(max_drift / step));
    result found;
    float highest = 0;
    for (int i = -steps; i <= steps; ++i) {
        const float height = highest_point(samples, reference, i * step);
        if (height > highest) {
            highest = height;
            found.drift = i * step;
        }
    }

    std::array<cyclic_cfo::peak, 8> peaks;
    const span<cyclic_cfo::peak> top(peaks.data(), 1);
    if (steps > 0) {
        // The grid's own scalloping would swamp a parabola, so it goes through refined peaks.
        std::array<float, 3> heights;
        for (int i = 0; i < 3; ++i) {
            highest_point(samples, reference, found.drift + (i - 1) * step);
            d_estimator.peaks(top);
            heights[i] = d_estimator.refine(top[0].frequency).criterion;
        }
        found.drift += step * vertex_between(heights[0], heights[1], heights[2], 1);
        highest_point(samples, reference, found.drift);
    }

    const int count = d_estimator.peaks(peaks);
    const cyclic_cfo::peak refined = d_estimator.refine(peaks[0].frequency);
    found.frequency = refined.frequency;
    found.criterion = refined.criterion;
    found.variance = d_estimator.variance(found.frequency);
    found.test = d_test.measure(d_steady, found.frequency);
    for (int i = count - 1; i > 0; --i) {
        const double apart = std::remainder(peaks[i].frequency - peaks[0].frequency, 0.5);
        if (std::abs(apart) >
            std::max(sidelobe_bins / samples.size(), sidelobe_bandwidths * found.test.bandwidth)) {
            found.runner_up = peaks[i].criterion / peaks[0].criterion;
        }
    }
    return found;
}

} // namespace gr::chanest::dsp
