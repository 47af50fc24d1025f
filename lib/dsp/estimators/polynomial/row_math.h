// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/simd.h"
#include "dsp/estimators/polynomial/split_grid.h"

#include <cmath>

namespace gr::chanest::dsp {

// Each `row` below points at the real parts of one row of a split_grid of that `width`.

/// The sum of a conj(b) over the carriers.
inline cfloat correlate_rows(const float* a, const float* b, int width)
{
    float re = 0;
    float im = 0;
#pragma omp simd reduction(+ : re, im)
    for (int i = 0; i < width; ++i) {
        re += a[i] * b[i] + a[width + i] * b[width + i];
        im += a[width + i] * b[i] - a[i] * b[width + i];
    }
    return { re, im };
}

inline float row_energy(const float* row, int width)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < width; ++i) {
        sum += row[i] * row[i] + row[width + i] * row[width + i];
    }
    return sum;
}

/// out = row * factor. They may be the same row.
inline void scale_row(const float* row, cfloat factor, float* out, int width)
{
#pragma omp simd
    for (int i = 0; i < width; ++i) {
        const float re = row[i];
        const float im = row[width + i];
        out[i] = re * factor.real() - im * factor.imag();
        out[width + i] = re * factor.imag() + im * factor.real();
    }
}

/// Real rows that lie `stride` floats apart.
template <class T>
struct strided_rows {
    T* data;
    int stride;
};

/// out[rows x columns] = a[rows x inner] b[inner x columns], for whole vectors of columns.
/// At these sizes Eigen's product spends most of its time packing, and cannot pick AVX2 at run
/// time.
void multiply_rows(strided_rows<const float> a, strided_rows<const float> b,
                   strided_rows<float> out, int rows, int inner, int columns);

} // namespace gr::chanest::dsp
