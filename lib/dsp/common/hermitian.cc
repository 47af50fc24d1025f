// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/hermitian.h"

#include "dsp/common/simd.h"

namespace gr::chanest::dsp {
namespace {

/// y += gain x
inline void add_column(cdouble gain, const cdouble* x, cdouble* y, int size)
{
    const simd<double> by_imag = gain.imag() * simd<double>{ -1, 1, -1, 1 };
    int i = 0;
    for (; i + 2 <= size; i += 2) {
        const simd<double> items = *reinterpret_cast<const simd<double>*>(x + i);
        *reinterpret_cast<simd<double>*>(y + i) +=
            gain.real() * items + by_imag * __builtin_shufflevector(items, items, 1, 0, 3, 2);
    }
    if (i < size) {
        y[i] += gain * x[i];
    }
}

} // namespace

CHANEST_SIMD void invert_hermitian(cdouble* matrix, int size)
{
    // Gauss-Jordan elimination, which needs no pivoting on such a matrix.
    for (std::ptrdiff_t pivot = 0; pivot < size; pivot++) {
        cdouble* source = matrix + pivot * size;
        const double inverse = source[pivot].real() > 0 ? 1 / source[pivot].real() : 0;
        for (int i = 0; i < size; i++) {
            source[i] *= inverse;
        }
        for (cdouble* row = matrix; row != matrix + size * size; row += size) {
            if (row != source) {
                // The pivot's own item is set afterwards, which keeps the vector loads unstalled.
                const cdouble factor = -row[pivot];
                add_column(factor, source, row, size);
                row[pivot] = factor * inverse;
            }
        }
        source[pivot] = inverse;
    }
}

CHANEST_SIMD void multiply_hermitian(const cdouble* matrix, const cdouble* x, cdouble* out,
                                     int size)
{
    for (int i = 0; i < size; i++) {
        const cdouble* column = matrix + std::ptrdiff_t{ i } * size;
        simd<double> real = {};
        simd<double> imag = {};
        int j = 0;
        for (; j + 2 <= size; j += 2) {
            const simd<double> a = *reinterpret_cast<const simd<double>*>(column + j);
            const simd<double> b = *reinterpret_cast<const simd<double>*>(x + j);
            real += a * b;
            imag += a * __builtin_shufflevector(b, b, 1, 0, 3, 2);
        }
        out[i] = cdouble(real[0] + real[2] + (real[1] + real[3]),
                         imag[0] + imag[2] - (imag[1] + imag[3])) +
                 (j < size ? std::conj(column[j]) * x[j] : 0);
    }
}

CHANEST_SIMD void add_outer_product(double weight, const cdouble* x, cdouble* matrix, int size)
{
    for (std::ptrdiff_t j = 0; j < size; j++) {
        add_column(weight * std::conj(x[j]), x, matrix + j * size, size);
    }
}

} // namespace gr::chanest::dsp
