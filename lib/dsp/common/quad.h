// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <cstring>

namespace gr::chanest::dsp {

/// Four complex numbers. The compiler splits it where the CPU's vectors are narrower.
using quad = float __attribute__((vector_size(32)));

inline quad load_quad(const cfloat* x)
{
    quad value;
    std::memcpy(&value, x, sizeof value);
    return value;
}

inline void store_quad(quad value, cfloat* x) { std::memcpy(static_cast<void*>(x), &value, 32); }

inline quad times_j(quad x)
{
    return __builtin_shufflevector(x, x, 1, 0, 3, 2, 5, 4, 7, 6) *
           quad{ -1, 1, -1, 1, -1, 1, -1, 1 };
}

inline float sum_lanes(quad x)
{
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

inline quad scaled(cfloat gain, quad x) { return gain.real() * x + gain.imag() * times_j(x); }

} // namespace gr::chanest::dsp
