// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/constellation.h"

#include "dsp/common/simd.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

constexpr std::array<const char*, 4> modulation_names = { "bpsk", "qpsk", "16qam", "64qam" };

/// Half the distance between neighbouring points.
constexpr std::array<float, 4> half_distance = { 1.0f, 0.70710678f, 0.31622777f, 0.15430335f };

/// The level of one axis, in half distances, from its Gray-coded bits.
int axis_level(const std::uint8_t* bits, int count)
{
    int index = 0;
    for (int i = 0; i < count; ++i) {
        index = 2 * index + ((index ^ bits[i]) & 1);
    }
    return 2 * index + 1 - (1 << count);
}

/// Max-log ratios of one axis at `x` half distances, over 4 * sinr * half_distance^2.
template <int Bits>
inline void axis_soft_bits(float x, float scale, float* llr)
{
    // Each bit sees an axis of half as many levels, folded about the last bit's threshold.
    for (int bit = 0; bit < Bits; ++bit) {
        const int levels_a_side = 1 << (Bits - 1 - bit);
        const float magnitude = std::abs(x);
        float ratio = magnitude;
        for (int level = 1; level < levels_a_side; ++level) {
            ratio += std::max(magnitude - 2.0f * level, 0.0f);
        }
        llr[bit] = scale * std::copysign(ratio, x);
        x = levels_a_side - magnitude;
    }
}

template <int Bits>
inline void qam_soft_bits(const float* iq, const float* sinr, int count, float* llr)
{
    constexpr float unit = half_distance[Bits];
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float scale = 4 * unit * unit * sinr[i];
        axis_soft_bits<Bits>(iq[2 * i] * (1 / unit), scale, llr + 2 * Bits * i);
        axis_soft_bits<Bits>(iq[2 * i + 1] * (1 / unit), scale, llr + 2 * Bits * i + Bits);
    }
}

/// The posterior mean of one axis, in half distances; adds its variance to `variance`.
template <int Levels>
inline float axis_mean(float x, float precision, float& variance)
{
    if constexpr (Levels == 2) {
        const float odds = fast_exp(-4 * precision * std::abs(x));
        const float inverse = 1 / (1 + odds);
        variance += 4 * odds * inverse * inverse;
        return std::copysign((1 - odds) * inverse, x);
    }
    // Moments about the nearest level, whose weight is 1, neither overflow nor cancel.
    const float inside = std::clamp(x, 1.0f - Levels, Levels - 1.0f);
    const float nearest = 2 * static_cast<int>(0.5f * (inside + Levels)) + 1 - Levels;
    float total = 0;
    float first = 0;
    float second = 0;
#pragma GCC unroll 8
    for (int level = 1 - Levels; level < Levels; level += 2) {
        const float step = level - nearest;
        const float weight = fast_exp(precision * step * (2 * (x - nearest) - step));
        total += weight;
        first += weight * step;
        second += weight * step * step;
    }
    const float shift = first / total;
    variance += second / total - shift * shift;
    return nearest + shift;
}

template <int Kind>
inline void soft_symbols_of(const float* iq, const float* sinr, int count, float* mean,
                            float* variance)
{
    constexpr float unit = half_distance[Kind];
    constexpr int levels = Kind == 0 ? 2 : 1 << Kind;
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float precision = unit * unit * sinr[i];
        float spread = 0;
        mean[2 * i] = unit * axis_mean<levels>(iq[2 * i] * (1 / unit), precision, spread);
        mean[2 * i + 1] =
            Kind == 0 ? 0 : unit * axis_mean<levels>(iq[2 * i + 1] * (1 / unit), precision, spread);
        variance[i] = unit * unit * spread;
    }
}

} // namespace

modulation parse_modulation(const std::string& name)
{
    const auto found = std::find(modulation_names.begin(), modulation_names.end(), name);
    require(found != modulation_names.end(),
            "unknown constellation '" + name + "': use bpsk, qpsk, 16qam or 64qam");
    return static_cast<modulation>(found - modulation_names.begin());
}

const char* name_of(modulation kind) { return modulation_names[static_cast<int>(kind)]; }

void map_bits(modulation kind, span<const std::uint8_t> bits, span<cfloat> symbols)
{
    const int count = bits_per_symbol(kind);
    const int imag_bits = count / 2;
    const int real_bits = count - imag_bits;
    const float unit = half_distance[static_cast<int>(kind)];
    const std::uint8_t* next = bits.data();
    for (cfloat& symbol : symbols) {
        symbol = { unit * axis_level(next, real_bits),
                   unit * axis_level(next + real_bits, imag_bits) };
        next += count;
    }
}

CHANEST_SIMD void soft_bits(modulation kind, span<const cfloat> equalized, span<const float> sinr,
                            span<float> llr)
{
    const auto* iq = reinterpret_cast<const float*>(equalized.data());
    const int count = equalized.size();
    switch (kind) {
    case modulation::bpsk:
        for (int i = 0; i < count; ++i) {
            llr[i] = 4 * sinr[i] * iq[2 * i];
        }
        return;
    case modulation::qpsk:
        return qam_soft_bits<1>(iq, sinr.data(), count, llr.data());
    case modulation::qam16:
        return qam_soft_bits<2>(iq, sinr.data(), count, llr.data());
    case modulation::qam64:
        return qam_soft_bits<3>(iq, sinr.data(), count, llr.data());
    }
}

CHANEST_SIMD void soft_symbols(modulation kind, span<const cfloat> equalized,
                               span<const float> sinr, span<cfloat> mean, span<float> variance)
{
    const auto* iq = reinterpret_cast<const float*>(equalized.data());
    auto* mean_iq = reinterpret_cast<float*>(mean.data());
    const int count = equalized.size();
    switch (kind) {
    case modulation::bpsk:
        return soft_symbols_of<0>(iq, sinr.data(), count, mean_iq, variance.data());
    case modulation::qpsk:
        return soft_symbols_of<1>(iq, sinr.data(), count, mean_iq, variance.data());
    case modulation::qam16:
        return soft_symbols_of<2>(iq, sinr.data(), count, mean_iq, variance.data());
    case modulation::qam64:
        return soft_symbols_of<3>(iq, sinr.data(), count, mean_iq, variance.data());
    }
}

} // namespace gr::chanest::dsp
