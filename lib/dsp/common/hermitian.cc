// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/hermitian.h"

#include "dsp/common/simd.h"

#include <utility>

namespace gr::chanest::dsp {

CHANEST_SIMD void invert_hermitian(cdouble* matrix, int size)
{
    // Gauss-Jordan elimination, which needs no pivoting on such a matrix.
    for (std::ptrdiff_t pivot = 0; pivot < size; pivot++) {
        cdouble* source = matrix + pivot * size;
        const double inverse = source[pivot].real() > 0 ? 1 / source[pivot].real() : 0;
        source[pivot] = 1;
        for (int i = 0; i < size; i++) {
            source[i] *= inverse;
        }
        for (cdouble* row = matrix; row != matrix + size * size; row += size) {
            if (row != source) {
                const cdouble factor = std::exchange(row[pivot], 0);
#pragma omp simd
                for (int i = 0; i < size; i++) {
                    row[i] -= factor * source[i];
                }
            }
        }
    }
}

} // namespace gr::chanest::dsp
