// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// Inverts a Hermitian positive-definite matrix of `size` by `size` in place. A direction that
/// rounding has made singular gets zeros.
///
/// For the few unknowns of a channel, Eigen's solvers spend most of their time setting up.
void invert_hermitian(cdouble* matrix, int size);

} // namespace gr::chanest::dsp
