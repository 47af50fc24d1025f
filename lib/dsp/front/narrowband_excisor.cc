// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/front/narrowband_excisor.h"

#include "dsp/common/vector_ops.h"
#include "dsp/front/lane_sums.h"

namespace gr::chanest::dsp {
namespace {

/// The reference level has this share of the wanted signal's bins above it, which puts it near
/// their mean. A median would sink in a fade, and a higher one be raised by a wide interferer.
constexpr float share_above_reference = 0.35f;

// Powers over the reference level. A tone of the signal's power gives about 35.
/// A cell this strong is interference. A channel's peak seldom raises the signal's mean to 7.
constexpr float certain_ratio = 100;
/// So is one this strong while an interferer is about, for a transmitter has harmonics and slides
/// in frequency as it is keyed.
constexpr float likely_ratio = 16;
/// Where an interferer has been that is this strong, so is a cell that is.
constexpr float suspect_ratio = 6;
/// Beside a cell of interference, those above this hold more of its skirt than of the signal.
constexpr float skirt_ratio = 2;

/// A keyed interferer comes back, so every frame is examined for this many blocks after one, and
/// its power is remembered with this factor a frame: 10 dB in some 15,000 samples.
constexpr int held_blocks = 64;
constexpr float known_decay = 0.995f;
/// Keeps a fading power out of the slow subnormal range.
constexpr float least_known = 1e-37f;

inline int count_above(const std::vector<float>& values, float level)
{
    int count = 0;
    for (const float value : values) {
        count += value > level ? 1 : 0;
    }
    return count;
}

/// The level that `rank` values exceed, to 0.6 dB, within 72 dB of `peak`. Bisection vectorises,
/// and takes a fraction of the time of std::nth_element.
inline float level_at_rank(const std::vector<float>& values, float peak, int rank)
{
    constexpr float steps[] = { 0x1p-12f, 0x1p-6f, 0x1p-3f, 0.3536f, 0.5946f, 0.7711f, 0.878f };
    for (const float step : steps) {
        peak *= count_above(values, peak * step) <= rank ? step : 1;
    }
    return peak;
}

} // namespace

narrowband_excisor::narrowband_excisor(int frame_len, double bandwidth)
    : d_frame_len(frame_len), d_reference_rank(share_above_reference * bandwidth * frame_len),
      d_forward(frame_len, fft::forward), d_inverse(frame_len, fft::inverse), d_window(frame_len),
      d_power(frame_len), d_known(frame_len), d_seeds(frame_len), d_tail(frame_len / 2)
{
    // Hann windows half a frame apart add up to 1. This one also scales the pair of FFTs.
    for (int n = 0; n < frame_len; ++n) {
        d_window[n] = (1 - std::cos(2 * pi * n / frame_len)) / (2 * frame_len);
    }
}

inline float narrowband_excisor::analyse(const cfloat* samples)
{
    multiply_items(samples, d_window.data(), d_forward.in(), d_frame_len);
    d_forward.execute();
    const float* parts = as_floats(d_forward.out());
    float* bins = d_power.data();
    float peak = 0;
#pragma omp simd reduction(max : peak)
    for (std::ptrdiff_t k = 0; k < d_frame_len; k++) {
        bins[k] = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1];
        peak = peak > bins[k] ? peak : bins[k];
    }
    return peak;
}

CHANEST_SIMD bool narrowband_excisor::shows_interference(const cfloat* block, int count)
{
    // Only the middle of a frame counts, as under its window.
    std::pair<float, const cfloat*> strongest{ 0, block };
    for (const cfloat* frame = block; frame < block + count; frame += d_frame_len) {
        float middle = 0;
        measure_segments(frame + d_frame_len / 4, d_frame_len / 2, { &middle, 1 });
        strongest = std::max(strongest, { middle, frame });
    }
    const float peak = analyse(strongest.second);
    return peak > 0 && count_above(d_power, peak / certain_ratio) <= d_reference_rank;
}

/// The mean power on the quieter side of a bin, past a tone's main lobe.
inline float narrowband_excisor::level_beside(int bin) const
{
    constexpr int nearest = 3;
    constexpr int count = 6;
    float below = 0;
    float above = 0;
    for (int step = nearest; step < nearest + count; step++) {
        below += d_power[(bin - step) & (d_frame_len - 1)];
        above += d_power[(bin + step) & (d_frame_len - 1)];
    }
    return std::min(below, above) / count;
}

/// Takes out the sinusoid that best fits the peak at `bin`. That costs the wanted signal half of
/// what zeroing the peak's bins would.
inline void narrowband_excisor::take_sinusoid(int bin)
{
    constexpr int reach = 3; // beyond which a Hann window leaks under -40 dB
    const auto at = [&](int step) { return (bin + step) & (d_frame_len - 1); };
    const cfloat* bins = d_forward.out();
    // Under that window three bins give the frequency (Jacobsen and Kootsookos, 2007), and the bin
    // that is d from it holds a constant over d (1 - d^2).
    const cfloat slope = bins[at(-1)] - bins[at(1)];
    const cfloat bend = 2.0f * bins[bin] - bins[at(-1)] - bins[at(1)];
    const float offset = 2 * (slope * std::conj(bend)).real() / (power(bend) + least_known);
    const float size = std::clamp(std::abs(offset), 1e-3f, 0.9f);
    const simd<float> d = simd<float>{ -3, -2, -1, 0, 1, 2, 3, 4 } - std::copysign(size, offset);
    const simd<float> shape = simd<float>{ 1, 1, 1, 1, 1, 1, 1, 0 } / (d * (1 - d * d));
    cfloat sum = 0;
    for (int step = -reach; step <= reach; step++) {
        sum += shape[step + reach] * (bins[at(step)] - d_inverse.in()[at(step)]);
    }
    const cfloat amplitude = sum / sum_lanes(shape * shape);
    for (int step = -reach; step <= reach; step++) {
        const int k = at(step);
        d_inverse.in()[k] += shape[step + reach] * amplitude;
        d_power[k] = power(bins[k] - d_inverse.in()[k]);
    }
}

CHANEST_SIMD bool narrowband_excisor::isolate(const cfloat* samples)
{
    const float peak = analyse(samples);
    d_strongest = std::max(known_decay * d_strongest, least_known);
    if (count_above(d_power, peak / suspect_ratio) > d_reference_rank) { // no bin can be suspect
        for (float& known : d_known) {
            known = std::max(known_decay * known, least_known);
        }
        return false;
    }
    const float reference = level_at_rank(d_power, peak, d_reference_rank);
    const float suspect = suspect_ratio * reference;
    if (peak > certain_ratio * reference) {
        d_strongest = std::max(d_strongest, peak);
        d_blocks_to_hold = held_blocks;
    }
    const float certain = (d_strongest > suspect ? likely_ratio : certain_ratio) * reference;

    const int size = d_frame_len;
    float* bins = d_power.data();
    float* known = d_known.data();
    int* seeds = d_seeds.data(); // flags at first
    int n_seeds = 0;
#pragma omp simd reduction(+ : n_seeds)
    for (int k = 0; k < size; k++) {
        const float bin = bins[k];
        const float faded = known_decay * known[k];
        const float fresh = bin > certain ? bin : least_known;
        const float most = faded > fresh ? faded : fresh;
        known[k] = most;
        seeds[k] = (bin < most ? bin : most) > suspect ? 1 : 0;
        n_seeds += seeds[k];
    }
    if (n_seeds == 0) {
        return false;
    }

    // A peak goes as a sinusoid. What still stands out then is zeroed, with its skirts. They end,
    // since most bins are under the reference.
    std::fill_n(d_inverse.in(), size, 0);
    n_seeds = 0;
    for (int k = 0; k < size; k++) {
        const int is_seed = seeds[k];
        seeds[n_seeds] = k;
        n_seeds += is_seed;
    }
    bool found = false;
    const int last = size - 1;
    for (const bool zeroing : { false, true }) {
        for (const int seed : span<const int>(d_seeds).subspan(0, n_seeds)) {
            if (!(bins[seed] > suspect) || bins[seed] < bins[(seed + 1) & last] ||
                bins[seed] < bins[(seed - 1) & last]) {
                continue;
            }
            const float level = std::max(reference, level_beside(seed));
            if (!(bins[seed] > suspect_ratio * level) &&
                !(bins[seed] > certain_ratio * reference)) {
                continue;
            }
            found = true;
            if (!zeroing) {
                take_sinusoid(seed);
                continue;
            }
            const float skirt =
                skirt_ratio * (bins[seed] > certain_ratio * reference ? reference : level);
            for (const int side : { 1, last }) {
                for (int k = side == 1 ? seed : (seed + side) & last; bins[k] > skirt;
                     k = (k + side) & last) {
                    d_inverse.in()[k] = d_forward.out()[k];
                    bins[k] = 0;
                }
            }
        }
    }
    if (!found) {
        return false;
    }
    d_inverse.execute();
    return true;
}

float narrowband_excisor::process(cfloat* block, int count)
{
    // The half frame before the block has been handed on, unless it was pending.
    const cfloat* writable = block - pending();
    if (pending() == 0) {
        if (!shows_interference(block, count)) {
            return 0;
        }
        std::fill(d_known.begin(), d_known.end(), 0);
        d_strongest = 0;
        d_has_tail = false;
    }
    d_blocks_to_hold = std::max(d_blocks_to_hold - 1, 0);

    const int half = d_frame_len / 2;
    float removed = 0;
    for (cfloat* frame = block - half; frame + half < block + count; frame += half) {
        const bool found = isolate(frame);
        if (found && frame >= writable) {
            add_scaled(-1, d_inverse.out(), frame, half);
        }
        if (d_has_tail) {
            add_scaled(-1, d_tail.data(), frame, half);
        }
        d_has_tail = found;
        if (found) {
            std::copy_n(d_inverse.out() + half, half, d_tail.begin());
            removed += energy(d_inverse.out(), d_frame_len);
        }
    }
    return removed;
}

} // namespace gr::chanest::dsp
