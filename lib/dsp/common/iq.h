// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// A complex number within a loop that is to vectorise. GCC gives up on products of std::complex.
struct iq {
    float re;
    float im;
};

inline iq iq_at(const cfloat* items, std::ptrdiff_t n)
{
    return { as_floats(items)[2 * n], as_floats(items)[2 * n + 1] };
}
inline void set_iq(cfloat* items, std::ptrdiff_t n, iq x)
{
    as_floats(items)[2 * n] = x.re;
    as_floats(items)[2 * n + 1] = x.im;
}

inline iq operator+(iq a, iq b) { return { a.re + b.re, a.im + b.im }; }
inline iq operator-(iq a, iq b) { return { a.re - b.re, a.im - b.im }; }
inline iq operator*(float a, iq b) { return { a * b.re, a * b.im }; }
inline iq operator*(iq a, iq b) { return { a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re }; }
inline iq conj(iq x) { return { x.re, -x.im }; }
inline float power(iq x) { return x.re * x.re + x.im * x.im; }

} // namespace gr::chanest::dsp
