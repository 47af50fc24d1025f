// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

/// Marks a hot function. It is compiled twice, for any x86-64 and for AVX2 with FMA, and the
/// loader picks by the CPU. What it calls is inlined into both versions, so mark the loop and
/// not its large caller. Use it where VOLK has no kernel, on functions that are not virtual
/// and do not throw.
#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(__clang__) &&          \
    !defined(__SANITIZE_ADDRESS__)
#define CHANEST_SIMD __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#else
#define CHANEST_SIMD
#endif

namespace gr::chanest::dsp {

/// exp(x) for x <= 0, to 4 parts in a million, in a form that vectorises. It stops at exp(-40),
/// so that products of its results stay clear of the slow subnormal range.
inline float fast_exp(float x)
{
    const float octaves = std::max(x, -40.0f) * 1.44269504f;
    const auto whole = static_cast<std::int32_t>(octaves - 0.5f);
    const float r = (octaves - whole) * 0.69314718f;
    const float series =
        1 + r * (1 + r * (0.5f + r * (1 / 6.0f + r * (1 / 24.0f + r * (1 / 120.0f)))));
    const std::int32_t bits = (whole + 127) << 23;
    float scale;
    std::memcpy(&scale, &bits, sizeof scale);
    return scale * series;
}

} // namespace gr::chanest::dsp
