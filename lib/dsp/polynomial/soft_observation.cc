// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/soft_observation.h"

#include "dsp/common/simd.h"
#include "dsp/polynomial/row_math.h"

#include <limits>

namespace gr::chanest::dsp {
namespace {

struct posterior_moments {
    eight_floats re;
    eight_floats im;
    eight_floats energy;
};

/// The moments of X, where -log p(X) = |X|^2 gain - Re(conj(X) match).
void weigh_points(span<const cfloat> points, const eight_floats& gain, const eight_floats& match_re,
                  const eight_floats& match_im, posterior_moments& out)
{
    const eight_floats zero = {};
    eight_floats least = zero + std::numeric_limits<float>::max();
    for (const cfloat x : points) {
        const eight_floats cost = power(x) * gain - x.real() * match_re - x.imag() * match_im;
        least = cost < least ? cost : least;
    }
    eight_floats total = zero + 1e-20f;
    out.re = out.im = out.energy = zero;
    for (const cfloat x : points) {
        const eight_floats cost = power(x) * gain - x.real() * match_re - x.imag() * match_im;
        eight_floats weight = 1 - (cost - least) * (1.0f / 16); // its 16th power is near exp()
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
    const eight_floats scale = 1 / total;
    out.re *= scale;
    out.im *= scale;
    out.energy *= scale;
}

float sum_of_eight(const eight_floats& x)
{
    return ((x[0] + x[4]) + (x[1] + x[5])) + ((x[2] + x[6]) + (x[3] + x[7]));
}

} // namespace

CHANEST_SIMD observation_sums observe_softly(const symbol_cells& cells, span<const cfloat> points,
                                             const float* response, float variance,
                                             float full_weight, float* decisions,
                                             float* observation)
{
    const int width = cells.width;
    const float precision = 1 / variance;
    const eight_floats zero = {};
    eight_floats residual = {};
    eight_floats count = {};
    eight_floats turn_re = {};
    eight_floats turn_im = {};
    for (int i = 0; i < width; i += split_grid::lanes) {
        const eight_floats y_re = eight_at(cells.received + i);
        const eight_floats y_im = eight_at(cells.received + width + i);
        const eight_floats h_re = eight_at(response + i);
        const eight_floats h_im = eight_at(response + width + i);
        const eight_floats gain = h_re * h_re + h_im * h_im;
        const eight_floats match_re = y_re * h_re + y_im * h_im;
        const eight_floats match_im = y_im * h_re - y_re * h_im;
        posterior_moments data;
        weigh_points(points, gain * precision, match_re * (2 * precision),
                     match_im * (2 * precision), data);

        const eight_floats is_data = eight_at(cells.is_data + i);
        const eight_floats known_re = eight_at(cells.known + i);
        const eight_floats known_im = eight_at(cells.known + width + i);
        const eight_floats x_re = known_re + is_data * data.re;
        const eight_floats x_im = known_im + is_data * data.im;
        const eight_floats energy =
            known_re * known_re + known_im * known_im + is_data * data.energy;
        const eight_floats step = 1 / (energy > full_weight ? energy : zero + full_weight);
        eight_at(decisions + i) = x_re;
        eight_at(decisions + width + i) = x_im;
        eight_at(observation + i) = h_re + step * (y_re * x_re + y_im * x_im - energy * h_re);
        eight_at(observation + width + i) =
            h_im + step * (y_im * x_re - y_re * x_im - energy * h_im);

        const eight_floats miss_re = y_re - (h_re * x_re - h_im * x_im);
        const eight_floats miss_im = y_im - (h_re * x_im + h_im * x_re);
        const eight_floats doubt = gain * (energy - x_re * x_re - x_im * x_im);
        residual += energy > 0 ? miss_re * miss_re + miss_im * miss_im + doubt : zero;
        count += energy > 0 ? zero + 1 : zero;
        turn_re += match_re * x_re + match_im * x_im;
        turn_im += match_im * x_re - match_re * x_im;
    }
    return { sum_of_eight(residual), sum_of_eight(count),
             cfloat(sum_of_eight(turn_re), sum_of_eight(turn_im)) };
}

} // namespace gr::chanest::dsp
