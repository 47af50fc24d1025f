// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/row_math.h"

#include "dsp/simd.h"

namespace gr::chanest::dsp {
namespace {

/// One tile of the product, small enough to stay in registers.
template <int Rows, int Vectors>
void multiply_tile(strided_rows<const float> a, strided_rows<const float> b,
                   strided_rows<float> out, int inner, int column)
{
    eight_floats sums[Rows][Vectors] = {};
    for (std::ptrdiff_t k = 0; k < inner; ++k) {
#pragma GCC unroll 2
        for (int v = 0; v < Vectors; ++v) {
            const eight_floats values =
                eight_at(b.data + k * b.stride + column + v * split_grid::lanes);
#pragma GCC unroll 4
            for (std::ptrdiff_t r = 0; r < Rows; ++r) {
                sums[r][v] += a.data[r * a.stride + k] * values;
            }
        }
    }
#pragma GCC unroll 4
    for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 2
        for (int v = 0; v < Vectors; ++v) {
            eight_at(out.data + r * out.stride + column + v * split_grid::lanes) = sums[r][v];
        }
    }
}

/// Takes `Rows` rows at a time from `row` on, and returns the first that is left over.
template <int Rows>
int multiply_strips(strided_rows<const float> a, strided_rows<const float> b,
                    strided_rows<float> out, int row, int rows, int inner, int columns)
{
    for (; row + Rows <= rows; row += Rows) {
        const strided_rows<const float> from{ a.data + row * a.stride, a.stride };
        const strided_rows<float> to{ out.data + row * out.stride, out.stride };
        int column = 0;
        for (; column + 2 * split_grid::lanes <= columns; column += 2 * split_grid::lanes) {
            multiply_tile<Rows, 2>(from, b, to, inner, column);
        }
        if (column < columns) {
            multiply_tile<Rows, 1>(from, b, to, inner, column);
        }
    }
    return row;
}

} // namespace

CHANEST_SIMD void multiply_rows(strided_rows<const float> a, strided_rows<const float> b,
                                strided_rows<float> out, int rows, int inner, int columns)
{
    int row = multiply_strips<4>(a, b, out, 0, rows, inner, columns);
    row = multiply_strips<2>(a, b, out, row, rows, inner, columns);
    multiply_strips<1>(a, b, out, row, rows, inner, columns);
}

} // namespace gr::chanest::dsp
