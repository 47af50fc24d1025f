// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/front/gain_steps.h"

#include "dsp/common/polynomial_basis.h"
#include "dsp/common/vector_ops.h"
#include "dsp/front/lane_sums.h"

#include <numeric>
#include <optional>

namespace gr::chanest::dsp {
namespace {

/// Of log2 of a segment's energy, which has about 13 independent samples: 1 / (13 ln(2)^2).
constexpr double segment_freedom = 13;
constexpr double level_var = 0.16;

/// A step is proposed where the means of this many segments on either side differ by 2.7 dB, which
/// is 4.5 of their standard deviations, and is tested on this many.
constexpr int proposing_segments = 8;
constexpr float proposing_step = 0.9f;
constexpr int testing_segments = 24;

/// Squared errors, in units of level_var. A step must leave this much less than a cubic does: one
/// of 6 dB leaves 40 less. It must itself leave no more than this for each segment.
constexpr float step_evidence = 12;
constexpr float step_misfit = 1.7f;
/// The slope under a step is fitted only if it takes this much away, as it doubles the step's
/// error.
constexpr double slope_evidence = 6;

/// More than 30 dB is no step in gain, but the start or the end of a signal.
constexpr double largest_step = 1e3;

/// A surge lies this far over the level before it and over the burst's median, in log2 of power:
/// 9 dB. Fading takes far more than two segments to rise so much, except out of a null.
constexpr float surge_rise = 3;

CHANEST_SIMD void measure_levels(const cfloat* samples, int segment_len, span<float> levels)
{
    measure_segments(samples, segment_len, levels);
    for (float& level : levels) {
        level = fast_log2(level + 1e-30f);
    }
}

template <class T>
double dot(const T* x, const float* y, int count)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; i++) {
        sum += static_cast<double>(x[i]) * y[i];
    }
    return sum;
}

/// Divides the samples after a step by its amplitude. The step lies among the first `count`, and
/// takes the power from `before` to `factor` times that. Each sample gets the mean of the two
/// gains, weighted by how likely the step is to have come.
void undo_step(span<cfloat> samples, int count, double before, double factor)
{
    std::vector<double> odds(count);
    for (int n = 1; n < count; n++) {
        odds[n] =
            odds[n - 1] + std::log(factor) + power(samples[n - 1]) * (1 / factor - 1) / before;
    }
    const double most = *std::max_element(odds.begin(), odds.end());
    double total = 0;
    for (double& sum : odds) {
        sum = total += std::exp(sum - most);
    }
    const float gain = 1 / std::sqrt(factor);
    for (int n = 0; n < count; n++) {
        samples[n] *= 1 + (gain - 1) * odds[n] / total;
    }
    copy_scaled(gain, samples.data() + count, samples.data() + count, samples.size() - count);
}

} // namespace

gain_step_remover::gain_step_remover(double bandwidth)
    : d_segment_len(4 * std::lround(segment_freedom / bandwidth / 4))
{
}

std::pair<double, double> gain_step_remover::fit_step(int segment)
{
    const int first = std::max(segment - testing_segments, 0);
    const int count = std::min<int>(segment + testing_segments, d_levels.size()) - first;
    const float* levels = &d_levels[first];
    std::vector<double>& basis = d_bases[count];
    if (basis.empty()) {
        basis = window_polynomials(count, 4);
    }

    // What is left of the levels' and a unit step's squares and product, as polynomials come off.
    const double after = first + count - segment;
    double misfit = dot(levels, levels, count);
    double shared = d_sums[first + count] - d_sums[segment];
    double norm = after;
    double step = 0;
    double step_fit = 0;
    for (int degree = 0; degree < 4; degree++) {
        const double* row = &basis[degree * count];
        const double of_levels = dot(row, levels, count);
        const double of_step = std::reduce(row + segment - first, row + count);
        misfit -= of_levels * of_levels;
        shared -= of_levels * of_step;
        norm -= of_step * of_step;
        const double fit = misfit - shared * shared / norm;
        if (degree == 0 || (degree == 1 && fit < step_fit - slope_evidence * level_var)) {
            step = shared / norm;
            step_fit = fit;
        }
    }
    const bool fits = step_fit < step_misfit * level_var * count;
    return { std::exp2(step), fits ? (misfit - step_fit) / level_var : 0 };
}

bool gain_step_remover::limit_surges(span<cfloat> burst)
{
    const int n_segments = d_levels.size();
    bool found = false;
    std::optional<float> usual;
    for (int first = 3; first + 1 < n_segments; first++) {
        // The segment before the first may hold some of the surge.
        const float before = (d_levels[first - 3] + d_levels[first - 2]) / 2;
        if (d_levels[first] < before + surge_rise) {
            continue;
        }
        if (!usual) {
            std::vector<float> levels = d_levels;
            usual = median(levels);
        }
        const float level = std::max(before, *usual);
        if (d_levels[first] < level + surge_rise) {
            continue;
        }
        int end = first + 1;
        while (end < n_segments && d_levels[end] > level + surge_rise / 2) {
            end++;
        }
        // One that has no sudden end is a step in gain, on a channel that may then fade.
        if (end + 1 >= n_segments ||
            std::max(d_levels[end - 2], d_levels[end - 1]) < d_levels[end + 1] + surge_rise) {
            first = end;
            continue;
        }
        for (int segment = first - 1; segment <= end; segment++) {
            const float excess = std::max(d_levels[segment] - level, 0.0f);
            cfloat* samples = &burst[segment * d_segment_len];
            copy_scaled(std::exp2(-excess / 2), samples, samples, d_segment_len);
            d_levels[segment] -= excess;
        }
        found = true;
    }
    return found;
}

void gain_step_remover::sum_levels()
{
    d_sums.resize(d_levels.size() + 1);
    std::inclusive_scan(d_levels.begin(), d_levels.end(), d_sums.begin() + 1, std::plus<>(), 0.0);
}

gain_step_remover::findings gain_step_remover::process(span<cfloat> burst)
{
    const int n_segments = burst.size() / d_segment_len;
    d_levels.resize(n_segments);
    measure_levels(burst.data(), d_segment_len, d_levels);
    findings found{ limit_surges(burst) };
    sum_levels();
    const auto size_at = [&](int segment) {
        const int count = std::min({ proposing_segments, segment, n_segments - segment });
        const float rise = d_sums[segment + count] - 2 * d_sums[segment] + d_sums[segment - count];
        return std::abs(rise) / (count == proposing_segments
                                     ? proposing_segments
                                     : std::sqrt(float(count) * proposing_segments));
    };

    constexpr int edge = 2; // segments that undo_step() searches to either side
    for (int segment = edge; segment + edge <= n_segments; segment += edge) {
        if (size_at(segment) < proposing_step) {
            continue;
        }
        const int last = std::min(segment + proposing_segments, n_segments - edge);
        int best = std::max(segment - 1, edge);
        float largest = size_at(best);
        for (int other = segment; other <= last; other++) {
            const float size = size_at(other);
            best = size > largest ? other : best;
            largest = std::max(largest, size);
        }
        segment = std::max(best, segment + edge);
        const auto [factor, evidence] = fit_step(best);
        if (evidence > step_evidence && factor < largest_step && factor > 1 / largest_step) {
            const int start = (best - edge) * d_segment_len;
            const int n_before = std::min(best, proposing_segments) * d_segment_len;
            const double before =
                mean_power(burst.subspan(best * d_segment_len - n_before, n_before));
            undo_step(burst.subspan(start, burst.size() - start), 2 * edge * d_segment_len,
                      before + 1e-30, factor);
            // Only as far as the next test reads would do, but steps are rare.
            measure_levels(burst.data(), d_segment_len, d_levels);
            sum_levels();
            found.step = true;
        }
    }
    return found;
}

} // namespace gr::chanest::dsp
