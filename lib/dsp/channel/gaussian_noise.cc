// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/gaussian_noise.h"

#include "dsp/common/simd.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

namespace gr::chanest::dsp {

namespace {

/// Steele, Lea and Flood's SplitMix64.
std::uint64_t split_mix(std::uint64_t& state)
{
    std::uint64_t bits = state += 0x9E3779B97F4A7C15;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
    return bits ^ (bits >> 31);
}

// The library's log and sincos would keep the loop below from vectorising. These series are
// within 1e-4.

/// -ln(x) for a normal x up to 1.
float negative_log(float x)
{
    std::int32_t bits = 0;
    std::memcpy(&bits, &x, sizeof x);
    const std::int32_t exponent = (bits - 0x3F3504F3) >> 23; // leaves 0.707 to 1.414
    bits -= exponent * (1 << 23);
    std::memcpy(&x, &bits, sizeof x);
    const float t = (x - 1) / (x + 1);
    return -0.69314718F * float(exponent) - t * (2 + t * t * (2 / 3.0F + t * t * 0.4F));
}

/// exp(j 4 angle) for an angle within pi/4.
cfloat quadrupled_phasor(float angle)
{
    const float square = angle * angle;
    const cfloat root(1 - square * (0.5F - square * (1 / 24.0F - square / 720)),
                      angle * (1 - square * (1 / 6.0F - square * (1 / 120.0F - square / 5040))));
    return (root * root) * (root * root);
}

} // namespace

CHANEST_SIMD void gaussian_noise::add(span<cfloat> samples, float variance)
{
    constexpr std::size_t run = 64;
    const float deviation = std::sqrt(variance);
    std::array<std::int32_t, run> radius_bits;
    std::array<std::int32_t, run> angle_bits;
    for (std::size_t first = 0; first < samples.size(); first += run) {
        const std::size_t count = std::min(run, samples.size() - first);
        for (std::size_t n = 0; n < count; ++n) {
            const std::uint64_t bits = split_mix(d_state);
            radius_bits[n] = std::int32_t(bits >> 33);
            angle_bits[n] = std::int32_t(bits);
        }
        auto* parts = reinterpret_cast<float*>(&samples[first]);
        for (std::size_t n = 0; n < count; ++n) { // Box and Muller
            const float uniform = (float(radius_bits[n]) + 0.5F) * 0x1p-31F;
            const cfloat turn = quadrupled_phasor(float(angle_bits[n]) * float(pi * 0x1p-33));
            const float radius = deviation * std::sqrt(negative_log(uniform));
            parts[2 * n] += radius * turn.real();
            parts[2 * n + 1] += radius * turn.imag();
        }
    }
}

} // namespace gr::chanest::dsp
