// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/polynomial/carrier_polynomials.h"

#include "dsp/common/polynomial_basis.h"
#include "dsp/common/simd.h"
#include "dsp/estimators/polynomial/row_math.h"

#include <algorithm>

namespace gr::chanest::dsp {

carrier_polynomials::carrier_polynomials(span<const int> carriers)
    : d_width(split_grid::padded(carriers.size()))
{
    constexpr int max_vectors = 8;
    const int n_carriers = carriers.size();
    const int n_vectors = d_width / split_grid::lanes;
    const int n_windows = (n_vectors + max_vectors - 1) / max_vectors;
    for (int w = 0; w < n_windows; ++w) {
        const int first = w * n_vectors / n_windows * split_grid::lanes;
        const int width = (w + 1) * n_vectors / n_windows * split_grid::lanes - first;
        const int size = std::min(width, n_carriers - first);
        const std::vector<double> points(&carriers[first], &carriers[first] + size);
        const std::vector<double> basis = orthonormal_polynomials(points, size, size);
        window part{ first, size, std::vector<float>(size * width),
                     std::vector<float>(size * width) };
        for (int degree = 0; degree < size; ++degree) {
            for (int i = 0; i < size; ++i) {
                part.by_degree[degree * width + i] = basis[degree * size + i];
                part.by_carrier[i * width + degree] = basis[degree * size + i];
            }
        }
        d_windows.push_back(std::move(part));
    }
}

void carrier_polynomials::analyse(const float* rows, float* coefficients, int n_rows) const
{
    for (const window& part : d_windows) {
        const int width = split_grid::padded(part.size);
        multiply_rows({ rows + part.first, d_width }, { part.by_carrier.data(), width },
                      { coefficients + part.first, d_width }, 2 * n_rows, part.size, width);
    }
}

void carrier_polynomials::synthesise(const float* coefficients, float* rows, int n_rows) const
{
    for (const window& part : d_windows) {
        const int width = split_grid::padded(part.size);
        multiply_rows({ coefficients + part.first, d_width }, { part.by_degree.data(), width },
                      { rows + part.first, d_width }, 2 * n_rows, part.size, width);
    }
}

CHANEST_SIMD void carrier_polynomials::steady(const float* energy, float* steadied) const
{
    for (const window& part : d_windows) {
        const float* in = energy + part.first;
        float* out = steadied + part.first;
        const int last = part.size - 1;
        const auto mean = [in](int below, int i, int above) {
            return std::min((in[below] + in[i] + in[above]) * (1.0f / 3), 2 * in[i]);
        };
        out[0] = mean(0, 0, std::min(1, last));
#pragma omp simd
        for (int i = 1; i < last; ++i) {
            out[i] = mean(i - 1, i, i + 1);
        }
        out[last] = mean(std::max(last - 1, 0), last, last);
    }
}

float carrier_polynomials::noise_floor(const float* coefficients) const
{
    float sum = 0;
    int count = 0;
    for (const window& part : d_windows) {
        for (int i = part.first + part.size - part.size / 4; i < part.first + part.size; ++i) {
            sum += power(cfloat(coefficients[i], coefficients[d_width + i]));
            ++count;
        }
    }
    return sum / std::max(count, 1);
}

} // namespace gr::chanest::dsp
