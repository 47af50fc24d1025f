// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/code/convolutional_code.h"

#include "dsp/common/simd.h"

#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// 133 and 171, reversed: bit i is the tap on the input of i steps ago.
constexpr int generators[2] = { 109, 79 };
constexpr int n_states = 1 << convolutional_code::tail_bits;

constexpr int coded_bit(int inputs, int which)
{
    return __builtin_parity(inputs & generators[which]);
}

// A path's metric has 12 bits, and its last four decisions lie below them. Taking the larger of two
// paths so keeps the decisions for nothing, and the traceback goes four steps at a time.
constexpr int group_steps = 4;
constexpr int metric_unit = 1 << group_steps;
/// Paths then differ by at most 6 * 4 * 63, and drift by 4 * 2 * 63 in a group, which fits.
constexpr float largest_level = 63;
/// The mean level of a soft bit. It leaves room for the strong ones, and resolves the weak.
constexpr float typical_level = 24;
/// Of the states in which no frame starts: as low as the first steps cannot overflow.
constexpr int excluded_metric = -600;

/// Eight states. Every processor's vectors have this width, and can interleave two.
using state_metrics = std::int16_t __attribute__((vector_size(16)));
using state_decisions = std::uint8_t __attribute__((vector_size(8)));
constexpr int n_vectors = n_states / 8;

CHANEST_SIMD void quantise_ratios(const float* llr, int count, std::int16_t* levels)
{
    // A ratio past this adds no information, and counting it in full would round the weak bits of a
    // faded burst to nothing.
    constexpr float certain = 32;
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < count; ++i) {
        const float size = std::abs(llr[i]);
        total += size < certain ? size : certain;
    }
    const float scale = typical_level * count / std::max(total, 1e-20f);
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float size = scale * std::abs(llr[i]);
        const float level =
            std::copysign((size < largest_level ? size : largest_level) + 0.5f, llr[i]);
        levels[i] = metric_unit * static_cast<int>(level);
    }
}

/// One step of the trellis. States j and j + 32 lead to 2j and 2j + 1, and the second is marked by
/// `decision`.
inline void add_compare_select(std::int16_t first, std::int16_t second, std::int16_t decision,
                               state_metrics* metrics)
{
    state_metrics branches[2] = {}; // for an input of 0, from the first eight states
#pragma GCC unroll 8
    for (int j = 0; j < 8; ++j) {
        branches[0][j] = 2 * coded_bit(2 * j, 0) - 1;
        branches[1][j] = 2 * coded_bit(2 * j, 1) - 1;
    }
    branches[0] *= first;
    branches[1] *= second;
    const auto larger = [](state_metrics a, state_metrics b) { return a > b ? a : b; };
    state_metrics next[n_vectors];
#pragma GCC unroll 4
    for (int v = 0; v < n_vectors / 2; ++v) {
        const state_metrics branch = (coded_bit(16 * v, 0) ? -branches[0] : branches[0]) +
                                     (coded_bit(16 * v, 1) ? -branches[1] : branches[1]);
        const state_metrics upper = metrics[v + n_vectors / 2];
        const state_metrics even = larger(metrics[v] + branch, upper + (decision - branch));
        const state_metrics odd = larger(metrics[v] - branch, upper + (decision + branch));
        next[2 * v] = __builtin_shufflevector(even, odd, 0, 8, 1, 9, 2, 10, 3, 11);
        next[2 * v + 1] = __builtin_shufflevector(even, odd, 4, 12, 5, 13, 6, 14, 7, 15);
    }
#pragma GCC unroll 8
    for (int v = 0; v < n_vectors; ++v) {
        metrics[v] = next[v];
    }
}

/// Writes each state's decisions for each group of steps. The first group lacks `n_skipped`.
CHANEST_SIMD void run_trellis(const std::int16_t* levels, int n_groups, int n_skipped,
                              std::uint8_t* decisions)
{
    state_metrics metrics[n_vectors];
    std::fill_n(metrics, n_vectors, state_metrics{} + excluded_metric * metric_unit);
    metrics[0][0] = 0;
    for (int group = 0; group < n_groups; ++group, n_skipped = 0) {
#pragma GCC unroll 4
        for (int step = 0; step < group_steps; ++step) {
            if (step >= n_skipped) {
                add_compare_select(levels[0], levels[1], metric_unit / 2 >> step, metrics);
                levels += 2;
            }
        }
        const std::int16_t origin = metrics[0][0] & -metric_unit;
#pragma GCC unroll 8
        for (state_metrics& metric : metrics) {
            const auto made = __builtin_convertvector(metric, state_decisions);
            std::memcpy(decisions, &made, sizeof made);
            decisions += sizeof made;
            metric = (metric & -metric_unit) - origin;
        }
    }
}

} // namespace

void convolutional_code::encode(span<const std::uint8_t> bits, span<std::uint8_t> coded)
{
    std::vector<std::uint8_t> padded(tail_bits);
    padded.insert(padded.end(), bits.begin(), bits.end());
    padded.insert(padded.end(), tail_bits, 0);
    const std::uint8_t* inputs = padded.data() + tail_bits;
    std::uint8_t* out = coded.data();
    const std::ptrdiff_t n_steps = bits.size() + tail_bits;
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < n_steps; ++i) {
        std::uint8_t first = 0;
        std::uint8_t second = 0;
#pragma GCC unroll 7
        for (int age = 0; age <= tail_bits; ++age) {
            first ^= inputs[i - age] & generators[0] >> age & 1;
            second ^= inputs[i - age] & generators[1] >> age & 1;
        }
        out[2 * i] = first;
        out[2 * i + 1] = second;
    }
}

void convolutional_code::decode(span<const float> llr, span<std::uint8_t> bits)
{
    const int n_steps = bits.size() + tail_bits;
    const int n_groups = (n_steps + group_steps - 1) / group_steps;
    const int n_skipped = n_groups * group_steps - n_steps;
    d_levels.resize(llr.size());
    d_decisions.resize(std::size_t(n_groups) * n_states);
    quantise_ratios(llr.data(), llr.size(), d_levels.data());
    run_trellis(d_levels.data(), n_groups, n_skipped, d_decisions.data());

    // A state holds the last six inputs, and a group's decisions are the four before those.
    d_inputs.resize(n_groups * group_steps);
    for (int group = n_groups - 1, state = 0; group >= 0; --group) {
        for (int step = 0; step < group_steps; ++step) {
            d_inputs[group * group_steps + step] = state >> (group_steps - 1 - step) & 1;
        }
        const int made = d_decisions[std::size_t(group) * n_states + state] % metric_unit;
        state = (made * n_states + state) / metric_unit;
    }
    std::copy_n(&d_inputs[n_skipped], bits.size(), bits.begin());
}

} // namespace gr::chanest::dsp
