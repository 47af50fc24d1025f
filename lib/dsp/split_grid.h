// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/types.h"

#include <volk/volk_alloc.hh>

namespace gr::chanest::dsp {

/// Complex values by symbol and carrier, laid out for real filters: a row holds all its real
/// parts and then all its imaginary parts, each padded with zeros to whole SIMD vectors.
class split_grid
{
public:
    static constexpr int lanes = 8;
    static int padded(int n) { return (n + lanes - 1) / lanes * lanes; }

    split_grid(int n_rows, int n_carriers)
        : d_width(padded(n_carriers)), d_values(std::size_t{ 2 } * d_width * n_rows)
    {
    }

    /// Makes room for `n_rows`. Memory is never given back, so a steady stream allocates once.
    void reserve(int n_rows)
    {
        const std::size_t size = std::size_t{ 2 } * d_width * n_rows;
        if (size > d_values.size()) {
            d_values.resize(size);
        }
    }

    int width() const { return d_width; }
    float* re(int row) { return d_values.data() + std::size_t{ 2 } * d_width * row; }
    float* im(int row) { return re(row) + d_width; }
    const float* re(int row) const { return d_values.data() + std::size_t{ 2 } * d_width * row; }
    const float* im(int row) const { return re(row) + d_width; }
    cfloat at(int row, int i) const { return { re(row)[i], im(row)[i] }; }
    void set(int row, int i, cfloat value)
    {
        re(row)[i] = value.real();
        im(row)[i] = value.imag();
    }

private:
    int d_width;
    volk::vector<float> d_values;
};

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

/// x / |x|, or 1 where that is not defined.
inline cfloat unit_phasor(cfloat x)
{
    const double size = std::sqrt(power(cdouble(x)));
    return size > 0 && std::isfinite(size) ? cfloat(cdouble(x) * (1 / size)) : cfloat(1);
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
