// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/recursive_polynomial_fit.h"

#include "dsp/common/polynomial_basis.h"

namespace gr::chanest::dsp {

// The basis is orthonormal on the window, so the paper's P is the identity. Each of its steps
// b <- K (b + P q y), with the P that the paper leaves out, is written b <- b + gain (y - q'b).
recursive_polynomial_fit::recursive_polynomial_fit(int size, int order)
    : d_size(size), d_order(order), d_basis(window_polynomials(size, order, 1)),
      d_update_gain(order), d_downdate_gain(order), d_shift(order * order), d_coefficients(order)
{
    double new_new = 0;
    double new_old = 0;
    double old_old = 0;
    for (int m = 0; m < order; ++m) {
        new_new += basis(m, size) * basis(m, size);
        new_old += basis(m, size) * basis(m, 0);
        old_old += basis(m, 0) * basis(m, 0);
    }
    const double old_leverage = old_old - new_old * new_old / (1 + new_new); // q' P+ q
    for (int m = 0; m < order; ++m) {
        d_update_gain[m] = basis(m, size) / (1 + new_new);
        d_downdate_gain[m] = (basis(m, 0) - d_update_gain[m] * new_old) / (old_leverage - 1);
        for (int n = m; n < order; ++n) { // eq. 29; a shift never raises the degree
            for (int j = 0; j < size; ++j) {
                d_shift[m * order + n] += basis(m, j) * basis(n, j + 1);
            }
        }
    }
}

cdouble recursive_polynomial_fit::fit_at(int position) const
{
    cdouble sum = 0;
    for (int m = 0; m < d_order; ++m) {
        sum += basis(m, position) * d_coefficients[m];
    }
    return sum;
}

void recursive_polynomial_fit::restart(const cdouble* window)
{
    for (int m = 0; m < d_order; ++m) {
        d_coefficients[m] = 0;
        for (int j = 0; j < d_size; ++j) {
            d_coefficients[m] += basis(m, j) * window[j];
        }
    }
}

void recursive_polynomial_fit::slide(cdouble oldest, cdouble newest)
{
    const auto correct = [this](const std::vector<double>& gain, cdouble error) {
        for (int m = 0; m < d_order; ++m) {
            d_coefficients[m] += gain[m] * error;
        }
    };
    correct(d_update_gain, newest - fit_at(d_size));
    correct(d_downdate_gain, oldest - fit_at(0));
    for (int m = 0; m < d_order; ++m) {
        cdouble shifted = 0;
        for (int n = m; n < d_order; ++n) {
            shifted += d_shift[m * d_order + n] * d_coefficients[n];
        }
        d_coefficients[m] = shifted;
    }
}

void recursive_polynomial_fit::filter(cdouble* values, int length, std::ptrdiff_t stride,
                                      int position)
{
    d_input.resize(length);
    for (int i = 0; i < length; ++i) {
        d_input[i] = values[i * stride];
    }
    const int last = length - d_size;
    for (int first = 0; first <= last; ++first) {
        if (first % d_size == 0) {
            restart(&d_input[first]);
        } else {
            slide(d_input[first - 1], d_input[first + d_size - 1]);
        }
        const int end = first == last ? d_size : position + 1;
        for (int j = first == 0 ? 0 : position; j < end; ++j) {
            values[(first + j) * stride] = fit_at(j);
        }
    }
}

} // namespace gr::chanest::dsp
