// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/polynomial_basis.h"

#include <cmath>
#include <numeric>

namespace gr::chanest::dsp {

std::vector<double> orthonormal_polynomials(span<const double> points, int n_fitted, int order)
{
    const std::size_t n = points.size();
    const double centre = std::accumulate(points.data(), points.data() + n_fitted, 0.0) / n_fitted;
    const auto dot = [n_fitted](const double* a, const double* b) {
        return std::inner_product(a, a + n_fitted, b, 0.0);
    };
    std::vector<double> basis(order * n);
    for (int degree = 0; degree < order; ++degree) {
        double* row = &basis[degree * n];
        for (std::size_t i = 0; i < n; ++i) {
            row[i] = degree == 0 ? 1.0 : (points[i] - centre) * basis[(degree - 1) * n + i];
        }
        // Gram-Schmidt, twice: one pass loses orthogonality as the degree nears the length.
        for (int step = 0; step < 2 * degree; ++step) {
            const double* lower = &basis[(step % degree) * n];
            const double overlap = dot(row, lower);
            for (std::size_t i = 0; i < n; ++i) {
                row[i] -= overlap * lower[i];
            }
        }
        const double scale = 1 / std::sqrt(dot(row, row));
        for (std::size_t i = 0; i < n; ++i) {
            row[i] *= scale;
        }
    }
    return basis;
}

std::vector<double> window_polynomials(int length, int order, int n_beyond)
{
    std::vector<double> points(length + n_beyond);
    std::iota(points.begin(), points.end(), 0.0);
    return orthonormal_polynomials(points, length, order);
}

} // namespace gr::chanest::dsp
