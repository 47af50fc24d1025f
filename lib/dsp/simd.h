// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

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
