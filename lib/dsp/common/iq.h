// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// A complex number within a loop that is to vectorise: C's own type. GCC keeps any struct that is
/// declared in an `omp simd` loop in memory, std::complex too, and then gives up on the loop.
using iq = __complex__ float;

inline iq iq_at(const cfloat* items, std::ptrdiff_t n)
{
    return iq{ as_floats(items)[2 * n], as_floats(items)[2 * n + 1] };
}
inline void set_iq(cfloat* items, std::ptrdiff_t n, iq x)
{
    as_floats(items)[2 * n] = __real__ x;
    as_floats(items)[2 * n + 1] = __imag__ x;
}

inline iq conj(iq x) { return ~x; }
inline float power(iq x) { return __real__ x * __real__ x + __imag__ x * __imag__ x; }

} // namespace gr::chanest::dsp
