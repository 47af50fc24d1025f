// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/soft_observation.h"

#include "dsp/common/simd.h"
#include "dsp/polynomial/row_math.h"

#include <limits>

namespace gr::chanest::dsp {
namespace {

struct posterior_moments {
    simd<float> re;
    simd<float> im;
    simd<float> energy;
};

/// The moments of X, where -log p(X) = |X|^2 gain - Re(conj(X) match).
void weigh_points(span<const cfloat> points, const simd<float>& gain, const simd<float>& match_re,
                  const simd<float>& match_im, posterior_moments& out)
{
    const simd<float> zero = {};
    simd<float> least = zero + std::numeric_limits<float>::max();
    for (const cfloat x : points) {
        const simd<float> cost = power(x) * gain - x.real() * match_re - x.imag() * match_im;
        least = cost < least ? cost : least;
    }
    simd<float> total = zero + 1e-20f;
    out.re = out.im = out.energy = zero;
    for (const cfloat x : points) {
        const simd<float> cost = power(x) * gain - x.real() * match_re - x.imag() * match_im;
        simd<float> weight = 1 - (cost - least) * (1.0f / 16); // its 16th power is near exp()
        weight = weight > 0.1f ? weight : zero;
        weight = weight < 1 ? weight : zero + 1;
        for (int i = 0; i < 4; ++i) {
            weight *= weight;
        }
        total += weight;
        out.re += x.real() * weight;
        out.im += x.imag() * weight;
        out.energy += power(x) * weight;
    }
    const simd<float> scale = 1 / total;
    out.re *= scale;
    out.im *= scale;
    out.energy *= scale;
}

} // namespace

CHANEST_SIMD observation_sums observe_softly(const symbol_cells& cells, span<const cfloat> points,
                                             const float* response, float variance,
                                             float full_weight, float* decisions,
                                             float* observation)
{
    const int width = cells.width;
    const float precision = 1 / variance;
    const simd<float> zero = {};
    simd<float> residual = {};
    simd<float> count = {};
    simd<float> turn_re = {};
    simd<float> turn_im = {};
    for (int i = 0; i < width; i += split_grid::lanes) {
        const simd<float> y_re = simd_at(cells.received + i);
        const simd<float> y_im = simd_at(cells.received + width + i);
        const simd<float> h_re = simd_at(response + i);
        const simd<float> h_im = simd_at(response + width + i);
        const simd<float> gain = h_re * h_re + h_im * h_im;
        const simd<float> match_re = y_re * h_re + y_im * h_im;
        const simd<float> match_im = y_im * h_re - y_re * h_im;
        posterior_moments data;
        weigh_points(points, gain * precision, match_re * (2 * precision),
                     match_im * (2 * precision), data);

        const simd<float> is_data = simd_at(cells.is_data + i);
        const simd<float> known_re = simd_at(cells.known + i);
        const simd<float> known_im = simd_at(cells.known + width + i);
        const simd<float> x_re = known_re + is_data * data.re;
        const simd<float> x_im = known_im + is_data * data.im;
        const simd<float> energy =
            known_re * known_re + known_im * known_im + is_data * data.energy;
        const simd<float> step = 1 / (energy > full_weight ? energy : zero + full_weight);
        simd_at(decisions + i) = x_re;
        simd_at(decisions + width + i) = x_im;
        simd_at(observation + i) = h_re + step * (y_re * x_re + y_im * x_im - energy * h_re);
        simd_at(observation + width + i) =
            h_im + step * (y_im * x_re - y_re * x_im - energy * h_im);

        const simd<float> miss_re = y_re - (h_re * x_re - h_im * x_im);
        const simd<float> miss_im = y_im - (h_re * x_im + h_im * x_re);
        const simd<float> doubt = gain * (energy - x_re * x_re - x_im * x_im);
        residual += energy > 0 ? miss_re * miss_re + miss_im * miss_im + doubt : zero;
        count += energy > 0 ? zero + 1 : zero;
        turn_re += match_re * x_re + match_im * x_im;
        turn_im += match_im * x_re - match_re * x_im;
    }
    return { sum_lanes(residual), sum_lanes(count),
             cfloat(sum_lanes(turn_re), sum_lanes(turn_im)) };
}

} // namespace gr::chanest::dsp
