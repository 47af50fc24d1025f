// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/front/line_canceller.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"
#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::chanest::dsp {
namespace {

constexpr int line_block = line_canceller::block_len;
constexpr int probe_blocks = 8;
constexpr int probe_len = probe_blocks * line_block;
constexpr int probe_interval_blocks = 64;
/// With DC. Many more would be the carriers of a wanted signal whose data repeats.
constexpr std::size_t max_lines = 13;
/// A new tone has this share of the power, and is this far over the bins around it, as noise is
/// not.
constexpr float least_tone_share = 0.01f;
constexpr double tone_over_surroundings = 30;
/// Preambles that repeat make a comb of lines. So more than a few count as tones only if they have
/// more than this share of the power.
constexpr std::size_t few_tones = 4;
constexpr float most_comb_share = 0.4f;

/// The filters' bandwidth at a steady level, in radians a block.
constexpr double line_bandwidth = 1.0 / 64;
/// A line is subtracted once its power is this many times its error variance.
constexpr double significant = 12;
/// A surprise of this many variances restarts a line: the gain changed, or a tone came or went.
constexpr double surprising = 40;
/// A tone that jumps by this share of its power may be keyed, and subtracting it would fill its
/// pauses. It is left to the excisor until it has been steady for this many blocks.
constexpr double keyed_jump = 0.1;
constexpr int settling_blocks = 4;
/// A correction under this share of a block's power is not worth a pass over the samples. Nearly
/// all those of a settled line are.
constexpr double negligible_share = 1e-5;

/// A block's mean and its mean power, in one pass.
CHANEST_SIMD std::pair<cfloat, float> measure_block(const cfloat* block)
{
    simd<float> sums[4] = {};
    simd<float> squares[4] = {};
    for (int n = 0; n < line_block; n += 16) {
        for (int i = 0; i < 4; i++) {
            const simd<float> x = simd_at(block + n + 4 * i);
            sums[i] += x;
            squares[i] += x * x;
        }
    }
    const simd<float> sum = (sums[0] + sums[1] + sums[2] + sums[3]) / float(line_block);
    return { { sum[0] + sum[2] + sum[4] + sum[6], sum[1] + sum[3] + sum[5] + sum[7] },
             sum_lanes(squares[0] + squares[1] + squares[2] + squares[3]) / line_block };
}

/// Fills `powers`, and returns their sum and the largest.
CHANEST_SIMD std::pair<float, float> measure_bins(const cfloat* bins, float* powers)
{
    float total = 0;
    float peak = 0;
#pragma omp simd reduction(+ : total) reduction(max : peak)
    for (int k = 0; k < probe_len; k++) {
        powers[k] = power(iq_at(bins, k));
        total += powers[k];
        peak = peak > powers[k] ? peak : powers[k];
    }
    return { total, peak };
}

} // namespace

line_canceller::line_canceller(bool cancel_dc, bool cancel_tones)
    : d_cancels_tones(cancel_tones), d_lines(cancel_dc ? 1 : 0), d_probe(probe_len, fft::forward),
      d_probe_window(probe_len), d_probe_power(probe_len)
{
    if (cancel_dc) {
        d_lines[0].is_dc = true;
    }
    for (int n = 0; n < probe_len; ++n) {
        d_probe_window[n] = (1 - std::cos(2 * pi * n / probe_len)) / probe_len;
    }
}

void line_canceller::track(line& tracked, cfloat* block, cdouble left, double block_power)
{
    const cdouble innovation = left + cdouble(tracked.subtracted) - tracked.amplitude;
    const double noise =
        std::max(block_power - power(left), 1e-6 * block_power) / line_block + 1e-60;

    const double drift = line_bandwidth * line_bandwidth * noise;
    tracked.amplitude_var += 2 * tracked.cross_var + tracked.slope_var + drift;
    tracked.cross_var += tracked.slope_var;
    tracked.slope_var += tracked.is_dc ? 0 : drift * line_bandwidth * line_bandwidth;

    const double expected = tracked.amplitude_var + noise;
    if (tracked.is_new || power(innovation) > surprising * expected) {
        const bool jumped = power(innovation) > keyed_jump * power(tracked.amplitude);
        if (jumped && !tracked.is_dc && !tracked.is_new) {
            tracked.unsteady_blocks = settling_blocks + 1;
        }
        tracked.is_new = false;
        tracked.amplitude += innovation;
        tracked.amplitude_var = noise;
        tracked.cross_var = 0;
        tracked.slope_var = tracked.is_dc ? 0 : 1e-3 * power(tracked.amplitude);
    } else {
        const double slope_gain = tracked.cross_var / expected;
        const double turn = (innovation * std::conj(tracked.amplitude)).imag() /
                            (power(tracked.amplitude) + expected);
        tracked.frequency += std::clamp(slope_gain * turn, -0.3, 0.3) / (2 * pi * line_block);
        tracked.amplitude += tracked.amplitude_var / expected * innovation;
        tracked.slope_var = std::max(tracked.slope_var - slope_gain * tracked.cross_var, 0.0);
        tracked.cross_var *= noise / expected;
        tracked.amplitude_var *= noise / expected;
    }

    tracked.unsteady_blocks = std::max(tracked.unsteady_blocks - 1, 0);
    const bool present = tracked.unsteady_blocks == 0 &&
                         power(tracked.amplitude) > significant * tracked.amplitude_var;
    tracked.idle_blocks = present ? 0 : std::min(tracked.idle_blocks + 1, probe_interval_blocks);
    const cfloat change = (present ? cfloat(tracked.amplitude) : 0) - tracked.subtracted;
    if (power(cdouble(change)) > negligible_share * noise * line_block) {
        add_scaled(-change, tracked.shape.data(), block, line_block);
    }
}

void line_canceller::advance(line& tracked, double block_power)
{
    tracked.amplitude *= phasor(tracked.frequency * line_block);
    const double slip = 2 * pi * line_block * (tracked.frequency - tracked.shape_frequency);
    const double error = power(tracked.amplitude) * slip * slip / 12;
    if (tracked.is_new || error > negligible_share * block_power) {
        tracked.shape_frequency = tracked.frequency;
        fill_phasors(phasor(-tracked.frequency * (line_block - 1) / 2), tracked.frequency,
                     tracked.shape);
    }
}

void line_canceller::process(cfloat* block)
{
    // Take all the predictions out first, so that no line is noise to another.
    if (std::exchange(d_predicts, false)) {
        add_scaled(-1, d_prediction.data(), block, line_block);
        std::fill(d_prediction.begin(), d_prediction.end(), 0);
    }
    const auto [mean, block_power] = measure_block(block);
    for (line& tracked : d_lines) { // DC comes first
        const cfloat left = tracked.is_dc ? mean
                                          : inner_product(block, tracked.shape.data(), line_block) /
                                                float(line_block);
        track(tracked, block, left, block_power);
    }
    if (d_cancels_tones) {
        probe(block);
    }

    for (line& tracked : d_lines) {
        if (!tracked.is_dc) {
            advance(tracked, block_power);
        }
        tracked.subtracted = tracked.idle_blocks == 0 ? cfloat(tracked.amplitude) : 0;
        if (tracked.subtracted != cfloat(0)) {
            add_scaled(tracked.subtracted, tracked.shape.data(), d_prediction.data(), line_block);
            d_predicts = true;
        }
    }
}

void line_canceller::probe(const cfloat* block)
{
    if (d_blocks_since_probe < probe_blocks) {
        const int first = d_blocks_since_probe * line_block;
        multiply_items(block, &d_probe_window[first], d_probe.in() + first, line_block);
    }
    if (++d_blocks_since_probe == probe_blocks) {
        look_for_tone();
    }
    d_blocks_since_probe %= probe_interval_blocks;
}

void line_canceller::look_for_tone()
{
    const auto gone = [](const line& tracked) {
        return !tracked.is_dc && tracked.idle_blocks >= probe_interval_blocks;
    };
    d_lines.erase(std::remove_if(d_lines.begin(), d_lines.end(), gone), d_lines.end());

    d_probe.execute();
    const auto [total, largest] = measure_bins(d_probe.out(), d_probe_power.data());
    if (!(largest > least_tone_share * total / 1.5f)) { // a Hann window spreads over 1.5 bins
        return;
    }
    const int peak =
        std::max_element(d_probe_power.begin(), d_probe_power.end()) - d_probe_power.begin();
    const auto beside = [&](int step) -> double {
        return d_probe_power[(peak + step + probe_len) % probe_len];
    };
    double surroundings = 0;
    for (int step = 4; step < 36; ++step) {
        surroundings += (beside(step) + beside(-step)) / 64;
    }
    // A tone has up to three bins within 6 dB of its peak.
    std::size_t n_rivals = 0;
    float of_rivals = 0;
    for (const float bin : d_probe_power) {
        n_rivals += bin > largest / 4 ? 1 : 0;
        of_rivals += bin > largest / 4 ? bin : 0;
    }
    const std::size_t most_tones = of_rivals > most_comb_share * total ? max_lines - 1 : few_tones;
    if (d_lines.size() == max_lines || !(beside(0) > tone_over_surroundings * surroundings) ||
        n_rivals > 3 * most_tones) {
        return;
    }

    // Under a Hann window, three magnitudes give a lone tone's frequency exactly.
    const double below = std::sqrt(beside(-1));
    const double above = std::sqrt(beside(1));
    const double bin = peak + 2 * (above - below) / (below + 2 * std::sqrt(beside(0)) + above);
    d_lines.emplace_back().frequency = std::remainder(bin / probe_len, 1.0);
    d_blocks_since_probe = 0; // there may be another
}

} // namespace gr::chanest::dsp
