// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/mobile/delay_modes.h"

#include "dsp/common/simd.h"
#include "dsp/mobile/delay_search.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

namespace {

using Eigen::MatrixXcd;

// Tall matrices are kept as rows of single precision, for the vectorised kernels. Only the
// small ones between them go to Eigen.

/// Entry (i, j) is the inner product of row j of `b` with row i of `a`.
MatrixXcd row_products(span<const cfloat> a, span<const cfloat> b, int width)
{
    MatrixXcd products(a.size() / width, b.size() / width);
    const bool hermitian = a.data() == b.data();
    for (int j = 0; j < products.cols(); j++) {
        for (int i = 0; i < products.rows(); i++) {
            products(i, j) = hermitian && i < j
                                 ? std::conj(products(j, i))
                                 : cdouble(inner_product(&b[j * width], &a[i * width], width));
        }
    }
    return products;
}

/// Row j of the result is the sum over i of weights(i, j) times row i.
std::vector<cfloat> mix_rows(const std::vector<cfloat>& rows, const MatrixXcd& weights)
{
    const int width = rows.size() / weights.rows();
    std::vector<cfloat> sums(weights.cols() * width);
    for (int j = 0; j < weights.cols(); j++) {
        for (int i = 0; i < weights.rows(); i++) {
            add_scaled(cfloat(weights(i, j)), &rows[i * width], &sums[j * width], width);
        }
    }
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
        norms.push_back(std::sqrt(energy(row, width)));
        const float scale = norms.back() > 1e-18f ? 1 / norms.back() : 0;
        std::for_each(row, row + width, [=](cfloat& x) { x *= scale; });
    }
    return norms;
}

/// An orthonormal basis for the rows' span. Rows that add nothing to it are left out.
void orthonormalise(std::vector<cfloat>& rows, int width)
{
    cfloat* end = rows.data();
    for (cfloat* row = end; row != rows.data() + rows.size(); row += width) {
        const float before = energy(row, width);
        for (const cfloat* earlier = rows.data(); earlier != end; earlier += width) {
            add_scaled(-inner_product(row, earlier, width), earlier, row, width);
        }
        const float after = energy(row, width);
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
    kept.reserve((count / look_stride(count, cp_len) + 1) * width);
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
    double total = 0;
    for (std::size_t first = 0; first < shapes.size(); first += grid.width()) {
        for (int n = 1; n < grid.width(); n++) {
            if (grid.carriers[n] == grid.carriers[n - 1] + 1) {
                const cdouble lower = shapes[first + n - 1];
                const cdouble upper = shapes[first + n];
                correlation += lower * std::conj(upper);
                total += 0.5 * (power(lower) + power(upper));
            }
        }
    }
    if (total > 0) {
        const double samples_per_radian = grid.fft_len / (2 * pi);
        mean = samples_per_radian * std::arg(correlation);
        spread =
            samples_per_radian * std::sqrt(std::max(2 - 2 * std::abs(correlation) / total, 0.0));
    }
}

void delay_modes::set(span<const cfloat> shapes, float scale, const channel_looks& looks)
{
    std::vector<cfloat> scaled(shapes.size());
    add_scaled(scale, shapes.data(), scaled.data(), scaled.size());
    decorrelate(scaled, looks);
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
    decorrelate(mix_rows(basis, factor_with_ridge(covariance, floor).matrixL()), looks);
    calibrate(looks);
}

void delay_modes::decorrelate(const std::vector<cfloat>& shapes, const channel_looks& looks)
{
    const int width = d_grid.width();
    const int n_pilots = d_grid.n_pilots();
    MatrixXcd gram = row_products(shapes, shapes, width);
    if (looks.n_comb() > 0) { // with a trace of the whole band, to order what the comb cannot see
        const std::vector<cfloat> comb = on_pilots(d_grid, shapes);
        gram = row_products(comb, comb, n_pilots) + 1e-4 * n_pilots / width * gram;
    }
    bool diagonal = true;
    for (int i = 0; i < gram.rows(); i++) {
        for (int j = 0; j < i; j++) {
            diagonal &= power(gram(i, j)) < 1e-8 * gram(i, i).real() * gram(j, j).real();
        }
    }
    if (diagonal) {
        set_shapes(shapes, looks);
        return;
    }
    const Eigen::SelfAdjointEigenSolver<MatrixXcd> solver(gram);
    const Eigen::VectorXd& strength = solver.eigenvalues();
    const int count = std::max<int>((strength.array() > 1e-7 * strength.maxCoeff()).count(), 1);
    set_shapes(mix_rows(shapes, solver.eigenvectors().rightCols(count).rowwise().reverse()), looks);
}

void delay_modes::set_shapes(std::vector<cfloat> shapes, const channel_looks& looks)
{
    const int width = d_grid.width();
    d_size = shapes.size() / width;
    d_shapes.assign(shapes.begin(), shapes.end());
    d_shapes.resize(shapes.size() + padded_width(width) - width);
    d_coefficients.resize(d_size);
    d_shape_powers.resize(shapes.size());
    std::transform(shapes.begin(), shapes.end(), d_shape_powers.begin(), power<float>);

    std::vector<cfloat> comb = on_pilots(d_grid, shapes);
    d_comb.amplitudes = normalise_rows(comb, d_grid.n_pilots());
    d_comb.set(comb, d_grid.n_pilots());
    d_full.amplitudes = normalise_rows(shapes, width);
    if (looks.n_comb() > 0) { // then the modes overlap a little on whole rows
        shapes = mix_rows(shapes, inverse_with_ridge(row_products(shapes, shapes, width), 1e-4));
        const std::vector<float> noise_gains = normalise_rows(shapes, width);
        for (int m = 0; m < d_size; m++) {
            d_full.amplitudes[m] /= std::max(noise_gains[m], 0.5f);
        }
    }
    d_full.set(shapes, width);
}

void delay_modes::reader::set(const std::vector<cfloat>& rows, int row_width)
{
    width = row_width;
    const int n_modes = amplitudes.size();
    const int stride = padded_width(n_modes);
    readings.resize(stride);
    weights.assign(width * stride, 0);
    for (int m = 0; m < n_modes; m++) {
        for (int n = 0; n < width; n++) {
            weights[n * stride + m] = rows[m * width + n];
        }
    }
}

const cfloat* delay_modes::reader::read(const cfloat* look)
{
    weigh_rows({ look, static_cast<std::size_t>(width) }, true, weights.data(), readings.size(),
               readings.size(), readings.data());
    return readings.data();
}

template <class Visitor>
void delay_modes::read_all(const channel_looks& looks, Visitor&& visit)
{
    for (int k = 0; k < looks.size(); k++) {
        const bool whole = k < looks.n_full;
        reader& from = whole ? d_full : d_comb;
        const cfloat* readings = from.read(whole ? &looks.full[k * from.width]
                                                 : &looks.comb[(k - looks.n_full) * from.width]);
        const float scale = std::sqrt(looks.precision[k]);
        for (int m = 0; scale > 0 && m < d_size; m++) {
            visit(k, m, scale * std::conj(readings[m]), scale * from.amplitudes[m]);
        }
    }
}

void delay_modes::calibrate(const channel_looks& looks)
{
    // The looks' covariance held their noise. One scoring step of each power's likelihood takes
    // it out again.
    struct evidence {
        float excess = 0;
        float score = 0;
        float information = 1e-30f;
        int count = 0;
    };
    std::vector<evidence> modes(d_size);
    read_all(looks, [&](int /*symbol*/, int mode, cfloat value, float amplitude) {
        const float snr = amplitude * amplitude;
        const float weight = snr / ((1 + snr) * (1 + snr));
        modes[mode].excess += power(value) - 1;
        modes[mode].score += weight * (power(value) - 1);
        modes[mode].information += weight * snr;
        modes[mode].count++;
    });

    const int width = d_grid.width();
    std::vector<cfloat> kept;
    for (int m = 0; m < d_size; m++) {
        if (m == 0 || modes[m].excess > 2 * std::sqrt(modes[m].count)) {
            const float ratio = std::clamp(modes[m].score / modes[m].information, 0.1f, 2.0f);
            kept.resize(kept.size() + width);
            add_scaled(std::sqrt(ratio), &d_shapes[m * width], &kept[kept.size() - width], width);
        }
    }
    set_shapes(std::move(kept), looks);
}

void delay_modes::measure(const channel_looks& looks, mode_smoother& gains)
{
    gains.resize(looks.size(), d_size);
    read_all(looks, [&](auto... measurement) { gains.measure(measurement...); });
}

float delay_modes::energy_in_span(const cfloat* row) { return energy(d_full.read(row), d_size); }

CHANEST_SIMD void delay_modes::synthesize(span<const mode_estimate> gains, int n_basis,
                                          symbol_response& response)
{
    const int width = d_grid.width();
    for (int d = 0; d < n_basis; d++) {
        for (int m = 0; m < d_size; m++) {
            d_coefficients[m] = gains[m].coefficients[d];
        }
        weigh_rows(d_coefficients, false, d_shapes.data(), width, width, response.rows[d].data());
    }
    float* error_var = response.error_var.data();
    std::fill_n(error_var, width, 0);
    for (int m = 0; m < d_size; m++) {
        const float variance = gains[m].error_var;
        const float* powers = &d_shape_powers[m * width];
#pragma omp simd
        for (int n = 0; n < width; n++) {
            error_var[n] += variance * powers[n];
        }
    }
}

} // namespace gr::chanest::dsp
