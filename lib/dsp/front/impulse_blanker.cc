// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/front/impulse_blanker.h"

#include "dsp/front/lane_sums.h"

#include <cmath>

namespace gr::chanest::dsp {
namespace {

constexpr int side = impulse_blanker::side_segments;
static_assert(side % 8 == 0, "a side is read in whole vectors");

/// A segment with this many times the level holds an impulse. A steady Gaussian signal never gets
/// there. One that fades fast seldom does, at the end of a burst that lies next to a fade.
constexpr float impulse_over_level = 12;

/// In and beside such a segment, a sample with this many times the level is more impulse than
/// signal. One in 150 of the signal's own is.
constexpr float blanked_over_level = 5;
/// The stronger an impulse, the fewer of its samples are that weak. The limit grows as the
/// logarithm of its strength, plus this for the odds that a sample nearby is none of it.
constexpr float log_odds_unhit = 2;

inline int count_under(const float* energies, int count, float level)
{
    int under = 0;
#pragma omp simd reduction(+ : under)
    for (int i = 0; i < count; i++) {
        under += energies[i] < level ? 1 : 0;
    }
    return under;
}

inline bool is_over_side(float energy, const float* first)
{
    return 2 * count_under(first, side, energy / impulse_over_level) > side;
}

/// Counting has no branches, and is several times as fast as selecting.
inline float median_of_side(const float* first)
{
    simd<float> middle = {};
    for (int i = 0; i < side; i += 8) {
        const simd<float> own = simd_at(first + i);
        simd<int> under = {};
        for (int other = 0; other < side; other++) {
            under -= first[other] < own;
        }
        middle = ((under <= side / 2) & (own > middle)) ? own : middle;
    }
    float most = 0;
    for (int lane = 0; lane < 8; lane++) {
        most = std::max(most, middle[lane]);
    }
    return most;
}

} // namespace

/// Fills d_energies. Returns true if no segment can be over its past, as most often none is.
CHANEST_SIMD bool impulse_blanker::is_steady(const cfloat* samples, int n_segments)
{
    const int n_kept = d_knows_past ? side : 0;
    std::copy(d_energies.end() - n_kept, d_energies.end(), d_energies.begin());
    d_energies.resize(side + n_segments);
    measure_segments(samples - (side - n_kept) * d_segment_len, d_segment_len,
                     span<float>(d_energies).subspan(n_kept, side + n_segments - n_kept));
    const float* energies = d_energies.data();
    float most = 0;
#pragma omp simd reduction(max : most)
    for (int i = side; i < side + n_segments; i++) {
        most = most > energies[i] ? most : energies[i];
    }
    return 2 * count_under(energies, side + n_segments, most / impulse_over_level) <= side;
}

CHANEST_SIMD impulse_blanker::result impulse_blanker::process(cfloat* samples, int count)
{
    const int n_segments = count / d_segment_len;
    result done{ count, 0 };
    if (n_segments == 0) {
        return done;
    }
    const bool steady = is_steady(samples, n_segments);
    d_knows_past = steady;
    if (steady) {
        return done;
    }
    const float* energies = &d_energies[side];
    float least = energies[0];
#pragma omp simd reduction(min : least)
    for (int i = -side; i < n_segments; i++) {
        least = least < energies[i] ? least : energies[i];
    }
    for (int i = 0; i < n_segments; i++) {
        if (energies[i] < impulse_over_level * least ||
            !is_over_side(energies[i], energies + i - side)) {
            continue;
        }
        const int first = std::max(i - 1, 0) * d_segment_len;
        if (i + side >= n_segments) {
            done.n_done = first;
            break;
        }
        if (is_over_side(energies[i], energies + i + 1)) {
            const float level =
                std::max(median_of_side(energies + i - side), median_of_side(energies + i + 1));
            const float strength = std::log(energies[i]) - std::log(level + 1e-30f);
            const float limit =
                std::max(blanked_over_level, log_odds_unhit + strength) * level / d_segment_len;
            for (int n = first; n < (i + 2) * d_segment_len; n++) {
                if (power(samples[n]) > limit) {
                    done.removed += power(samples[n]);
                    samples[n] = 0;
                }
            }
        }
    }
    return done;
}

} // namespace gr::chanest::dsp
