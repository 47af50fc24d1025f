// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

// Hermitian matrices of `size` by `size`, column by column. For the few unknowns of a channel,
// Eigen spends most of its time setting up, and it cannot pick AVX2 at run time.

/// Inverts a positive-definite matrix in place. A direction that rounding has made singular gets
/// zeros.
void invert_hermitian(cdouble* matrix, int size);

/// out = matrix x
void multiply_hermitian(const cdouble* matrix, const cdouble* x, cdouble* out, int size);

/// matrix += weight x x^H
void add_outer_product(double weight, const cdouble* x, cdouble* matrix, int size);

} // namespace gr::chanest::dsp
