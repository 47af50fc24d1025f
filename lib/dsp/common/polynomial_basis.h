// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// Polynomials of degree 0 to `order` - 1, one a row, each evaluated at all `points`.
///
/// They are orthonormal over the first `n_fitted` points, which must be distinct and at least
/// `order` in number. They span what Wang and Liu's Q (eq. 27) spans, but the pseudoinverse is
/// just the transpose, and stays accurate at any order.
std::vector<double> orthonormal_polynomials(span<const double> points, int n_fitted, int order);

/// The same on the points 0 to `length` - 1, followed by `n_beyond` more that are not fitted.
std::vector<double> window_polynomials(int length, int order, int n_beyond = 0);

} // namespace gr::chanest::dsp
