// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// Wang and Liu's Algorithms 1 and 2, which are one recursion along either axis: a polynomial
/// fit to a sliding window, at a cost a step that does not grow with the window.
///
/// The recursion's poles all lie at 1, so its rounding errors grow like a power of the step
/// count. It therefore restarts from a direct fit each time the window has wholly moved on.
class recursive_polynomial_fit
{
public:
    /// The window holds `size` values, and `order`, at most that, counts coefficients.
    recursive_polynomial_fit(int size, int order);

    /// Replaces `length` values, `stride` apart, by the fit at `position` of each window. Values
    /// before the first such position and after the last take the nearest window's fit.
    void filter(cdouble* values, int length, std::ptrdiff_t stride, int position);

private:
    void restart(const cdouble* window);
    void slide(cdouble oldest, cdouble newest);
    cdouble fit_at(int position) const;
    /// The basis at a position from 0 to d_size, which is the first beyond the window.
    double basis(int degree, int position) const
    {
        return d_basis[degree * (d_size + 1) + position];
    }

    int d_size;
    int d_order;
    std::vector<double> d_basis;
    std::vector<double> d_update_gain;
    std::vector<double> d_downdate_gain;
    std::vector<double> d_shift; ///< the paper's R
    std::vector<cdouble> d_coefficients;
    std::vector<cdouble> d_input;
};

} // namespace gr::chanest::dsp
