// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/delay_modes.h"

#include "dsp/delay_search.h"
#include "dsp/simd.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

namespace {

using Eigen::MatrixXcd;

// Tall matrices are kept as rows of single precision, for the vectorised loops below. Only the
// small ones between them go to Eigen.

/// The sum of conj(a) b.
inline cfloat row_product(const cfloat* a, const cfloat* b, int count)
{
    const auto* x = reinterpret_cast<const float*>(a);
    const auto* y = reinterpret_cast<const float*>(b);
    float real = 0;
    float imag = 0;
#pragma omp simd reduction(+ : real, imag)
    for (int i = 0; i < count; i++) {
        real += x[2 * i] * y[2 * i] + x[2 * i + 1] * y[2 * i + 1];
        imag += x[2 * i] * y[2 * i + 1] - x[2 * i + 1] * y[2 * i];
    }
    return { real, imag };
}

inline void add_row(cfloat* sum, cfloat weight, const cfloat* row, int count)
{
#pragma omp simd
    for (int i = 0; i < count; i++) {
        sum[i] += weight * row[i];
    }
}

/// Entry (i, j) is the inner product of row i of `a` with row j of `b`.
CHANEST_SIMD void multiply_rows(const cfloat* a, const cfloat* b, int width, MatrixXcd& products)
{
    for (int j = 0; j < products.cols(); j++) {
        for (int i = 0; i < products.rows(); i++) {
            products(i, j) = row_product(a + i * width, b + j * width, width);
        }
    }
}

MatrixXcd row_products(span<const cfloat> a, span<const cfloat> b, int width)
{
    MatrixXcd products(a.size() / width, b.size() / width);
    multiply_rows(a.data(), b.data(), width, products);
    return products;
}

CHANEST_SIMD void add_rows(const cfloat* rows, const MatrixXcd& weights, int width, cfloat* sums)
{
    for (int j = 0; j < weights.cols(); j++) {
        for (int i = 0; i < weights.rows(); i++) {
            add_row(sums + j * width, cfloat(weights(i, j)), rows + i * width, width);
        }
    }
}

/// Row j of the result is the sum over i of weights(i, j) times row i.
std::vector<cfloat> mix_rows(const std::vector<cfloat>& rows, const MatrixXcd& weights)
{
    const int width = rows.size() / weights.rows();
    std::vector<cfloat> sums(weights.cols() * width);
    add_rows(rows.data(), weights, width, sums.data());
    return sums;
}

std::vector<cfloat> on_pilots(const carrier_grid& grid, const std::vector<cfloat>& rows)
{
    std::vector<cfloat> picked;
    picked.reserve(rows.size() / grid.width() * grid.n_pilots());
    for (std::size_t first = 0; first < rows.size(); first += grid.width()) {
        for (const int position : grid.pilots) {
            picked.push_back(rows[first + position]);
        }
    }
    return picked;
}

/// Factors a covariance or Gram matrix after adding `ridge` to its diagonal.
Eigen::LLT<MatrixXcd> factor_with_ridge(MatrixXcd matrix, double ridge)
{
    matrix.diagonal().array() += ridge;
    return Eigen::LLT<MatrixXcd>(matrix);
}

MatrixXcd inverse_with_ridge(const MatrixXcd& matrix, double ridge)
{
    const MatrixXcd identity = MatrixXcd::Identity(matrix.rows(), matrix.rows());
    return factor_with_ridge(matrix, ridge).solve(identity);
}

/// Scales each row to unit norm, and returns the norms that they had. Zero rows stay.
std::vector<float> normalise_rows(std::vector<cfloat>& rows, int width)
{
    std::vector<float> norms;
    for (cfloat* row = rows.data(); row != rows.data() + rows.size(); row += width) {
        norms.push_back(std::sqrt(width * mean_power({ row, static_cast<std::size_t>(width) })));
        const float scale = norms.back() > 1e-18f ? 1 / norms.back() : 0;
        std::for_each(row, row + width, [=](cfloat& x) { x *= scale; });
    }
    return norms;
}

/// An orthonormal basis for the rows' span. Rows that add nothing to it are left out.
CHANEST_SIMD void orthonormalise(std::vector<cfloat>& rows, int width)
{
    cfloat* end = rows.data();
    for (cfloat* row = end; row != rows.data() + rows.size(); row += width) {
        const float before = row_product(row, row, width).real();
        for (const cfloat* earlier = rows.data(); earlier != end; earlier += width) {
            add_row(row, -row_product(earlier, row, width), earlier, width);
        }
        const float after = row_product(row, row, width).real();
        if (after > 1e-7f * before) {
            const float scale = 1 / std::sqrt(after);
            end = std::transform(row, row + width, end, [=](cfloat x) { return scale * x; });
        }
    }
    rows.resize(end - rows.data());
}

/// Every look_stride()th of the looks.
std::vector<cfloat> thin_out(span<const cfloat> looks, int width, int cp_len)
{
    const int count = looks.size() / width;
    std::vector<cfloat> kept;
    for (int k = 0; k < count; k += look_stride(count, cp_len)) {
        kept.insert(kept.end(), looks.row(k, width).begin(), looks.row(k, width).end());
    }
    return kept;
}

} // namespace

std::vector<cfloat> path_shapes(const carrier_grid& grid, span<const double> delays,
                                span<const double> powers)
{
    std::vector<cfloat> shapes(delays.size() * grid.width());
    cfloat* next = shapes.data();
    for (std::size_t l = 0; l < delays.size(); l++) { // eq. 11
        const cdouble turn = phasor(-delays[l] / grid.fft_len);
        int at = grid.carriers.front();
        cdouble value = std::sqrt(powers[l]) * phasor(-at * delays[l] / grid.fft_len);
        for (const int carrier : grid.carriers) {
            for (; at < carrier; at++) {
                value *= turn;
            }
            *next++ = cfloat(value);
        }
    }
    return shapes;
}

delay_moments::delay_moments(const carrier_grid& grid, span<const cfloat> shapes)
{
    // The correlation of neighbouring carriers is the delay profile's characteristic function.
    cdouble correlation = 0;
    double energy = 0;
    for (std::size_t first = 0; first < shapes.size(); first += grid.width()) {
        for (int n = 1; n < grid.width(); n++) {
            if (grid.carriers[n] == grid.carriers[n - 1] + 1) {
                const cdouble lower = shapes[first + n - 1];
                const cdouble upper = shapes[first + n];
                correlation += lower * std::conj(upper);
                energy += 0.5 * (power(lower) + power(upper));
            }
        }
    }
    if (energy > 0) {
        const double samples_per_radian = grid.fft_len / (2 * pi);
        mean = samples_per_radian * std::arg(correlation);
        spread =
            samples_per_radian * std::sqrt(std::max(2 - 2 * std::abs(correlation) / energy, 0.0));
    }
}

void delay_modes::set(span<const cfloat> shapes, float scale, const channel_looks& looks)
{
    d_shapes.resize(shapes.size());
    std::transform(shapes.begin(), shapes.end(), d_shapes.begin(),
                   [=](cfloat x) { return scale * x; });
    decorrelate(looks);
}

void delay_modes::fit(span<const double> delays, const channel_looks& looks)
{
    const int width = d_grid.width();
    const std::vector<double> unit_powers(delays.size(), 1);
    std::vector<cfloat> basis = path_shapes(d_grid, delays, unit_powers);
    orthonormalise(basis, width);

    MatrixXcd weights = row_products(basis, thin_out(looks.full, width, d_grid.cp_len), width);
    MatrixXcd covariance = weights * weights.adjoint();
    double count = weights.cols();
    if (looks.n_comb() > 0) {
        const int n_pilots = d_grid.n_pilots();
        const std::vector<cfloat> comb = on_pilots(d_grid, basis);
        // The ridge keeps noise out of directions that the comb can hardly see.
        const float precision = std::max(looks.precision[looks.n_full], 1.0f);
        const double ridge = std::max(0.3 / precision, 1e-3) * n_pilots / width;
        weights = inverse_with_ridge(row_products(comb, comb, n_pilots), ridge) *
                  row_products(comb, thin_out(looks.comb, n_pilots, d_grid.cp_len), n_pilots);
        covariance += weights * weights.adjoint();
        count += weights.cols();
    }
    covariance /= count;
    const double floor = 1e-9 * (width + covariance.trace().real());
    d_shapes = mix_rows(basis, factor_with_ridge(covariance, floor).matrixL());
    decorrelate(looks);
    calibrate(looks);
}

void delay_modes::decorrelate(const channel_looks& looks)
{
    const int width = d_grid.width();
    const int n_pilots = d_grid.n_pilots();
    MatrixXcd gram = row_products(d_shapes, d_shapes, width);
    if (looks.n_comb() > 0) { // with a trace of the whole band, to order what the comb cannot see
        const std::vector<cfloat> comb = on_pilots(d_grid, d_shapes);
        gram = row_products(comb, comb, n_pilots) + 1e-4 * n_pilots / width * gram;
    }
    const Eigen::SelfAdjointEigenSolver<MatrixXcd> solver(gram);
    const Eigen::VectorXd& strength = solver.eigenvalues();
    const int count = (strength.array() > 1e-7 * strength.maxCoeff()).count();
    d_shapes =
        mix_rows(d_shapes, solver.eigenvectors().rightCols(std::max(count, 1)).rowwise().reverse());

    d_comb.weights = on_pilots(d_grid, d_shapes);
    d_comb.amplitudes = normalise_rows(d_comb.weights, n_pilots);
    d_full.weights = d_shapes;
    d_full.amplitudes = normalise_rows(d_full.weights, width);
    if (looks.n_comb() > 0) { // then the modes overlap a little on whole rows
        const MatrixXcd overlap = row_products(d_full.weights, d_full.weights, width);
        d_full.weights = mix_rows(d_full.weights, inverse_with_ridge(overlap, 1e-4));
        const std::vector<float> noise_gains = normalise_rows(d_full.weights, width);
        for (int m = 0; m < size(); m++) {
            d_full.amplitudes[m] /= std::max(noise_gains[m], 0.5f);
        }
    }
}

inline std::pair<cfloat, float> delay_modes::read(const channel_looks& looks, int symbol,
                                                  int mode) const
{
    const bool whole = symbol < looks.n_full;
    const reader& from = whole ? d_full : d_comb;
    const int count = whole ? d_grid.width() : d_grid.n_pilots();
    const cfloat* look = whole ? looks.full.data() + symbol * count
                               : looks.comb.data() + (symbol - looks.n_full) * count;
    const float scale = std::sqrt(looks.precision[symbol]);
    return { scale * row_product(from.weights.data() + mode * count, look, count),
             scale * from.amplitudes[mode] };
}

CHANEST_SIMD void delay_modes::calibrate(const channel_looks& looks)
{
    // The looks' covariance held their noise. One scoring step of each power's likelihood takes
    // it out again.
    const int width = d_grid.width();
    const int n_pilots = d_grid.n_pilots();
    const int n_modes = size();
    int kept = 0;
    for (int m = 0; m < n_modes; m++) {
        double excess = 0;
        double weighted = 0;
        double weights = 1e-30;
        int heard = 0;
        for (int k = 0; k < looks.size(); k++) {
            const auto [value, amplitude] = read(looks, k, m);
            const double snr = amplitude * amplitude;
            const double weight = snr / ((1 + snr) * (1 + snr));
            const double surplus = power(value) - 1;
            weighted += weight * surplus;
            weights += weight * snr;
            excess += snr > 0 ? surplus : 0;
            heard += snr > 0 ? 1 : 0;
        }
        if (m > 0 && excess <= 2 * std::sqrt(heard)) {
            continue;
        }
        const float scale = std::sqrt(std::clamp(weighted / weights, 0.1, 2.0));
        for (int n = 0; n < width; n++) {
            d_shapes[kept * width + n] = scale * d_shapes[m * width + n];
            d_full.weights[kept * width + n] = d_full.weights[m * width + n];
        }
        for (int i = 0; i < n_pilots; i++) {
            d_comb.weights[kept * n_pilots + i] = d_comb.weights[m * n_pilots + i];
        }
        d_full.amplitudes[kept] = scale * d_full.amplitudes[m];
        d_comb.amplitudes[kept] = scale * d_comb.amplitudes[m];
        kept++;
    }
    d_shapes.resize(kept * width);
}

CHANEST_SIMD void delay_modes::measure(const channel_looks& looks, mode_smoother& gains) const
{
    const int n_modes = size();
    gains.resize(looks.size(), n_modes);
    for (int k = 0; k < looks.size(); k++) {
        for (int m = 0; m < n_modes; m++) {
            const auto [value, amplitude] = read(looks, k, m);
            gains.measure(k, m, value, amplitude);
        }
    }
}

CHANEST_SIMD void delay_modes::synthesize(span<const mode_estimate> gains, int n_basis,
                                          symbol_response& response) const
{
    const int width = d_grid.width();
    float* error_var = response.error_var.data();
    std::fill_n(error_var, width, 0);
    for (int d = 0; d < n_basis; d++) {
        std::fill_n(response.rows[d].data(), width, 0);
    }
    for (std::size_t m = 0; m < gains.size(); m++) {
        const cfloat* shape = &d_shapes[m * width];
        for (int d = 0; d < n_basis; d++) {
            add_row(response.rows[d].data(), gains[m].coefficients[d], shape, width);
        }
        const float variance = gains[m].error_var;
#pragma omp simd
        for (int n = 0; n < width; n++) {
            error_var[n] += variance * power(shape[n]);
        }
    }
}

} // namespace gr::chanest::dsp
