// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/simd.h"

#include <cmath>

namespace gr::chanest::dsp {

/// Soft decisions on BPSK (`Kind` 0) and on square QAM with `Kind` bits an axis. The axes are
/// independent, so the cost grows with the levels of one and not with the points.
template <int Kind>
struct square_qam {
    static constexpr int n_axes = Kind == 0 ? 1 : 2;
    static constexpr int axis_bits = std::max(Kind, 1);
    static constexpr int levels = 1 << axis_bits;
    /// Half the distance between neighbours, at unit mean energy. Below, x is in these units.
    static float unit() { return std::sqrt(3.0f / (n_axes * (levels * levels - 1))); }

    static float nearest_level(float x)
    {
        const float inside = std::min(std::max(x, 1.0f - levels), levels - 1.0f);
        return 2 * static_cast<int>(0.5f * (inside + levels)) + 1 - levels;
    }

    static void axis_soft_bits(float x, float scale, float* llr)
    {
        // Each bit sees an axis of half as many levels, folded about the last bit's threshold.
#pragma GCC unroll 4
        for (int bit = 0; bit < axis_bits; ++bit) {
            const int levels_a_side = levels >> (bit + 1);
            const float magnitude = std::abs(x);
            float ratio = magnitude;
#pragma GCC unroll 8
            for (int level = 1; level < levels_a_side; ++level) {
                ratio += std::max(magnitude - 2.0f * level, 0.0f);
            }
            llr[bit] = scale * std::copysign(ratio, x);
            x = levels_a_side - magnitude;
        }
    }

    /// The posterior mean of one axis; adds its variance to `variance`.
    template <bool HasPrior>
    static float axis_mean(float x, float precision, const float* prior, float& variance)
    {
        if constexpr (levels == 2) {
            const float llr = 4 * precision * x + (HasPrior ? *prior : 0);
            const float odds = fast_exp(-std::abs(llr));
            const float inverse = 1 / (1 + odds);
            variance += 4 * odds * inverse * inverse;
            return std::copysign((1 - odds) * inverse, llr);
        }
        // Moments about the nearest level neither overflow nor cancel.
        const float nearest = nearest_level(x);
        const auto exponent = [=](int index) {
            const float step = 2 * index + 1 - levels - nearest;
            float sum = precision * step * (2 * (x - nearest) - step);
#pragma GCC unroll 4
            for (int bit = 0; bit < (HasPrior ? axis_bits : 0); ++bit) {
                const bool is_one = ((index ^ (index >> 1)) >> (axis_bits - 1 - bit)) & 1;
                sum += is_one ? prior[bit] : 0;
            }
            return sum;
        };
        float highest = HasPrior ? exponent(0) : 0;
#pragma GCC unroll 16
        for (int index = 1; index < (HasPrior ? levels : 0); ++index) {
            highest = std::max(highest, exponent(index));
        }
        float total = 0;
        float first = 0;
        float second = 0;
#pragma GCC unroll 16
        for (int index = 0; index < levels; ++index) {
            const float step = 2 * index + 1 - levels - nearest;
            const float weight = fast_exp(exponent(index) - highest);
            total += weight;
            first += weight * step;
            second += weight * step * step;
        }
        const float shift = first / total;
        variance += std::max(second / total - shift * shift, 0.0f);
        return nearest + shift;
    }

    static void soft_bits(const float* iq, const float* sinr, int count, float* llr)
    {
        const float size = unit();
#pragma omp simd
        for (std::ptrdiff_t i = 0; i < count; ++i) {
            const float scale = 4 * size * size * sinr[i];
            axis_soft_bits(iq[2 * i] * (1 / size), scale, llr + n_axes * axis_bits * i);
            if constexpr (n_axes == 2) {
                axis_soft_bits(iq[2 * i + 1] * (1 / size), scale, llr + axis_bits * (2 * i + 1));
            }
        }
    }

    template <bool HasPrior>
    static void soft_symbols(const float* iq, const float* sinr, const float* prior, int count,
                             float* mean, float* variance)
    {
        constexpr int stride = HasPrior ? axis_bits : 0;
        const float size = unit();
#pragma omp simd
        for (std::ptrdiff_t i = 0; i < count; ++i) {
            const float precision = size * size * sinr[i];
            float spread = 0;
            const auto axis = [&](int part) {
                return size * axis_mean<HasPrior>(iq[2 * i + part] * (1 / size), precision,
                                                  prior + stride * (n_axes * i + part), spread);
            };
            mean[2 * i] = axis(0);
            mean[2 * i + 1] = n_axes == 2 ? axis(1) : 0;
            variance[i] = size * size * spread;
        }
    }

    static void distances(const float* iq, int count, float* squared)
    {
        const float size = unit();
#pragma omp simd
        for (std::ptrdiff_t i = 0; i < count; ++i) {
            const float re = iq[2 * i] - size * nearest_level(iq[2 * i] * (1 / size));
            const float im = iq[2 * i + 1] -
                             (n_axes == 2 ? size * nearest_level(iq[2 * i + 1] * (1 / size)) : 0);
            squared[i] = re * re + im * im;
        }
    }
};

} // namespace gr::chanest::dsp
