// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/polynomial/row_math.h"

#include "dsp/common/simd.h"

#include <algorithm>

namespace gr::chanest::dsp {
namespace {

/// One tile of the product, small enough to stay in registers.
template <int Rows, int Vectors>
void multiply_tile(strided_rows<const float> a, strided_rows<const float> b,
                   strided_rows<float> out, int inner, int column)
{
    simd<float> sums[Rows][Vectors] = {};
    for (std::ptrdiff_t k = 0; k < inner; ++k) {
#pragma GCC unroll 4
        for (int v = 0; v < Vectors; ++v) {
            const simd<float> values =
                simd_at(b.data + k * b.stride + column + v * split_grid::lanes);
#pragma GCC unroll 4
            for (std::ptrdiff_t r = 0; r < Rows; ++r) {
                sums[r][v] += a.data[r * a.stride + k] * values;
            }
        }
    }
#pragma GCC unroll 4
    for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 4
        for (int v = 0; v < Vectors; ++v) {
            simd_at(out.data + r * out.stride + column + v * split_grid::lanes) = sums[r][v];
        }
    }
}

/// The columns from `column` on, in tiles of `Vectors` and then in narrower ones.
template <int Rows, int Vectors>
void multiply_strip(strided_rows<const float> a, strided_rows<const float> b,
                    strided_rows<float> out, int inner, int column, int columns)
{
    constexpr int step = Vectors * split_grid::lanes;
    for (; column + step <= columns; column += step) {
        multiply_tile<Rows, Vectors>(a, b, out, inner, column);
    }
    if constexpr (Vectors > 1) {
        multiply_strip<Rows, Vectors - 1>(a, b, out, inner, column, columns);
    }
}

} // namespace

CHANEST_SIMD void multiply_rows(strided_rows<const float> a, strided_rows<const float> b,
                                strided_rows<float> out, int rows, int inner, int columns)
{
    while (rows > 0) {
        const int count = rows == 4 ? 2 : std::min(rows, 3);
        if (count == 3) {
            multiply_strip<3, 3>(a, b, out, inner, 0, columns);
        } else if (count == 2) {
            multiply_strip<2, 4>(a, b, out, inner, 0, columns);
        } else {
            multiply_strip<1, 4>(a, b, out, inner, 0, columns);
        }
        a.data += count * a.stride;
        out.data += count * out.stride;
        rows -= count;
    }
}

} // namespace gr::chanest::dsp
