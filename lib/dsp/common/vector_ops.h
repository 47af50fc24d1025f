// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <algorithm>

// Kernels for vectors of ten to a few hundred items. VOLK has no short correlation, and its
// results can depend on a buffer's alignment, which would make them depend on the work calls.

namespace gr::chanest::dsp {

/// The sum of |x|^2.
float energy(const cfloat* x, int count);

/// The mean of |x|^2, or zero for no items.
double mean_power(span<const cfloat> items);

/// The middle one of some values, or the upper of two. It reorders them.
inline float median(span<float> values)
{
    float* middle = values.begin() + values.size() / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

/// Where a parabola through three evenly spaced points peaks, in steps from the middle one, but at
/// most `reach` of them. Zero if it has no peak.
inline double vertex_between(double before, double middle, double after, double reach)
{
    const double bend = 2 * middle - before - after;
    return bend > 0 ? std::clamp(0.5 * (after - before) / bend, -reach, reach) : 0;
}

/// The sum of x conj(y).
cfloat inner_product(const cfloat* x, const cfloat* y, int count);

/// y += gain x
void add_scaled(cfloat gain, const cfloat* x, cfloat* y, int count);

/// out = gain x
void copy_scaled(float gain, const cfloat* x, cfloat* out, int count);

/// out = x y, item by item. `out` may be `x`.
void multiply_items(const cfloat* x, const cfloat* y, cfloat* out, int count);
void multiply_items(const cfloat* x, const float* y, cfloat* out, int count);

/// out = gain x y
void multiply_scaled(cfloat gain, const cfloat* x, const cfloat* y, cfloat* out, int count);

/// out[n] = first exp(j 2 pi frequency n), for up to a few thousand items.
void fill_phasors(cdouble first, double frequency, span<cfloat> out);

/// out[n] = gain in[n] exp(j 2 pi frequency n), for any length. `out` may be `in`.
void shift_frequency(const cfloat* in, cdouble gain, double frequency, span<cfloat> out);

/// weigh_rows() reads rows, and writes its output, in whole groups of four.
constexpr int padded_width(int width) { return (width + 3) / 4 * 4; }

/// out[i] = the sum over n of weights[n] rows[n stride + i], with the weights conjugated on
/// request. A stride of 1 makes it a correlation, -1 a convolution, and the row's length a
/// matrix product.
void weigh_rows(span<const cfloat> weights, bool conjugate, const cfloat* rows, int stride,
                int width, cfloat* out);

} // namespace gr::chanest::dsp
