// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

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

template <class T>
struct simd_traits {
    // NOLINTNEXTLINE(modernize-use-using): only a typedef lowers the alignment in every compiler
    typedef T type __attribute__((vector_size(32), aligned(sizeof(T)), may_alias));
};

/// The one vector type: eight floats or four doubles, at any address. The compiler splits it where
/// the CPU's vectors are narrower. It is for loops that do not vectorise by themselves.
template <class T>
using simd = typename simd_traits<T>::type;

/// The vector that starts at `first`: eight floats, or four complex numbers.
inline simd<float>& simd_at(float* first) { return *reinterpret_cast<simd<float>*>(first); }
inline simd<float>& simd_at(cfloat* first) { return *reinterpret_cast<simd<float>*>(first); }
inline const simd<float>& simd_at(const float* first)
{
    return *reinterpret_cast<const simd<float>*>(first);
}
inline const simd<float>& simd_at(const cfloat* first)
{
    return *reinterpret_cast<const simd<float>*>(first);
}

inline float sum_lanes(simd<float> x)
{
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

/// Four complex numbers times j, and times `gain`.
inline simd<float> times_j(simd<float> x)
{
    return __builtin_shufflevector(x, x, 1, 0, 3, 2, 5, 4, 7, 6) *
           simd<float>{ -1, 1, -1, 1, -1, 1, -1, 1 };
}
inline simd<float> scaled(cfloat gain, simd<float> x)
{
    return gain.real() * x + gain.imag() * times_j(x);
}

/// log2(x) for x > 0, to within 0.006, in a form that vectorises.
inline float fast_log2(float x)
{
    constexpr float bow = 0.3466f; // of the parabola that best fits log2(1 + f) - f from 0 to 1
    const auto bits = __builtin_bit_cast(std::int32_t, x);
    const float fraction = (bits & 0x7fffff) * 0x1p-23f;
    return (bits >> 23) - 127 + fraction + bow * fraction * (1 - fraction);
}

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
