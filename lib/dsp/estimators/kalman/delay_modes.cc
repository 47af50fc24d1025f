// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/delay_modes.h"

#include "dsp/common/hermitian.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace gr::chanest::dsp {
namespace {

using Eigen::MatrixXcd;

/// A mode this far below the strongest is rounding error.
constexpr double least_strength = 1e-9;

/// Two modes whose squared correlation is below this count as orthogonal.
constexpr double negligible_overlap = 1e-7;

/// Every mode has this much of a whole symbol's weight, which orders those that no pilot sees.
constexpr double unseen_weight = 1e-6;

/// No delay's prior power falls below this share of the noise's, so that it can come back.
constexpr double least_path_power = 1e-3;

/// A path's power before a step counts as this many symbols' measurement of it.
constexpr double prior_symbols = 0.05;

auto gram_of(const projection& seen, int pattern)
{
    return Eigen::Map<const Eigen::MatrixXcf>(seen.gram(pattern).data(), seen.size, seen.size)
        .cast<cdouble>();
}

} // namespace

std::vector<cfloat> path_shapes(const carrier_map& band, span<const double> delays,
                                span<const double> powers)
{
    std::vector<cfloat> shapes(delays.size() * band.width());
    for (std::size_t l = 0; l < delays.size(); l++) { // Simon et al. 2012, eq. 11
        band.path_response(delays[l], powers.empty() ? 1 : std::sqrt(powers[l]),
                           &shapes[l * band.width()]);
    }
    return shapes;
}

double delay_spread(const carrier_map& band, span<const cfloat> shapes)
{
    // The correlation of neighbouring carriers is the delay profile's characteristic function.
    cdouble correlation = 0;
    double total = 0;
    for (std::size_t first = 0; first < shapes.size(); first += band.width()) {
        for (int n = 1; n < band.width(); n++) {
            if (band.carriers()[n] == band.carriers()[n - 1] + 1) {
                const cdouble lower = shapes[first + n - 1];
                const cdouble upper = shapes[first + n];
                correlation += lower * std::conj(upper);
                total += 0.5 * (power(lower) + power(upper));
            }
        }
    }
    const double radians =
        total > 0 ? std::sqrt(std::max(2 - 2 * std::abs(correlation) / total, 0.0)) : 0;
    return radians * band.fft_len() / (2 * pi);
}

void delay_modes::set_as_given(span<const cfloat> shapes, const measurements& cells)
{
    set_shapes(shapes);
    d_seen.set(this->shapes(), cells);
}

void delay_modes::set(span<const cfloat> shapes, const measurements& cells)
{
    set_as_given(shapes, cells);
    decorrelate(cells, {});
}

void delay_modes::set_paths(span<const double> delays, span<const double> powers,
                            const measurements& cells)
{
    set(path_shapes(d_band, delays, powers), cells);
}

std::vector<double> delay_modes::power_ratios(const mode_smoother& gains) const
{
    // MacKay's fixed point: a path's mean power over the share of it that was measured. Unlike EM
    // it is not slowed by what the pilots do not see.
    const int n_paths = d_mix.size() / size();
    std::vector<double> ratios(n_paths);
    for (int l = 0; l < n_paths; l++) {
        double found = prior_symbols;
        double measured = prior_symbols;
        for (int k = 0; k < gains.n_symbols(); k++) {
            cdouble gain = 0;
            for (int m = 0; m < size(); m++) {
                const mode_estimate& mode = gains.estimates(k)[m];
                gain += cdouble(d_mix[m * n_paths + l]) * mode.mean;
                measured += power(d_mix[m * n_paths + l]) * std::max(1 - mode.error_var, 0.0);
            }
            found += power(gain);
        }
        ratios[l] = found / measured;
    }
    return ratios;
}

std::vector<double> delay_modes::fit(span<const double> delays, const measurements& cells,
                                     float noise_var)
{
    set_shapes(path_shapes(d_band, delays, {}));
    d_seen.set(shapes(), cells);
    const int size = d_seen.size;
    const int n_patterns = cells.patterns().size();
    std::vector<double> scales(n_patterns); // the mean of each pattern's symbols
    double count = 1;                       // the prior counts as one more symbol
    for (const measurements::symbol& row : cells.symbols()) {
        if (row.pattern >= 0) {
            scales[row.pattern] += row.scale / cells.patterns()[row.pattern].n_symbols;
            count++;
        }
    }

    // The prior has paths that fade apart. Their powers come from one step as in power_ratios().
    Eigen::VectorXd powers = Eigen::VectorXd::Constant(size, 1.0 / size);
    MatrixXcd means(size, size);
    MatrixXcd errors(size, size);
    MatrixXcd error(size, size);
    Eigen::VectorXcd match(size);
    Eigen::VectorXcd mean(size);
    for (int step = 0;; step++) {
        means.setZero();
        errors = powers.asDiagonal();
        for (int index = 0; index < n_patterns; index++) {
            const double precision = scales[index] / noise_var;
            error = precision * gram_of(d_seen, index);
            error.diagonal() += powers.cwiseInverse();
            invert_hermitian(error.data(), size);
            errors += cells.patterns()[index].n_symbols * error;
            for (int k = cells.patterns()[index].last; k >= 0; k = cells.symbols()[k].previous) {
                std::copy_n(d_seen.match(k).data(), size, match.data());
                multiply_hermitian(error.data(), match.data(), mean.data(), size);
                const double weight = precision / noise_var / cells.symbols()[k].scale;
                if (step == 0) {
                    means.diagonal() += weight * mean.cwiseAbs2();
                } else {
                    add_outer_product(weight, mean.data(), means.data(), size);
                }
            }
        }
        if (step == 1) {
            break;
        }
        for (int l = 0; l < size; l++) {
            const double n_seen = count - errors(l, l).real() / powers(l);
            powers(l) = std::max(means(l, l).real() / std::max(n_seen, 1.0),
                                 least_path_power * noise_var / size);
        }
    }
    // One EM step from that prior lets them correlate, as those of one physical path do.
    MatrixXcd covariance = (means + errors) / count;
    covariance.diagonal().array() += least_strength * covariance.trace().real();
    const MatrixXcd root = Eigen::LLT<MatrixXcd>(covariance).matrixL();
    decorrelate(cells, { root.data(), static_cast<std::size_t>(root.size()) });
    return { powers.data(), powers.data() + size };
}

void delay_modes::decorrelate(const measurements& cells, span<const cdouble> weights)
{
    const int size = d_seen.size;
    const int width = d_band.width();
    // The square of each pattern's count lets the commonest decide.
    MatrixXcd gram = MatrixXcd::Zero(size, size);
    double total = 0;
    for (std::size_t index = 0; index < cells.patterns().size(); index++) {
        const measurements::pattern& used = cells.patterns()[index];
        const double weight = static_cast<double>(used.n_symbols) * used.n_symbols;
        gram += weight / used.total * gram_of(d_seen, index);
        total += weight;
    }
    for (int m = 0; m < size; m++) {
        gram(m, m) += unseen_weight * (total + 1) * mean_power(shapes().row(m, width));
    }

    MatrixXcd mix = MatrixXcd::Identity(size, size);
    if (!weights.empty()) {
        mix = Eigen::Map<const MatrixXcd>(weights.data(), size, size);
        const MatrixXcd half = gram.lazyProduct(mix);
        gram = mix.adjoint().lazyProduct(half);
    } else {
        bool diagonal = true;
        for (int i = 0; i < size; i++) {
            for (int j = 0; j < i; j++) {
                diagonal &=
                    power(gram(i, j)) <= negligible_overlap * gram(i, i).real() * gram(j, j).real();
            }
        }
        if (diagonal) {
            d_mix.assign(mix.data(), mix.data() + mix.size());
            return;
        }
    }
    const Eigen::SelfAdjointEigenSolver<MatrixXcd> solver(gram);
    const Eigen::VectorXd& strength = solver.eigenvalues();
    const int count =
        std::max<int>((strength.array() > least_strength * strength.maxCoeff()).count(), 1);
    const MatrixXcd kept = solver.eigenvectors().rightCols(count).rowwise().reverse();
    mix = MatrixXcd(mix.lazyProduct(kept));
    d_mix.assign(mix.data(), mix.data() + mix.size());

    std::vector<cfloat> mixed(count * width + padded_width(1));
    for (int m = 0; m < count; m++) {
        weigh_rows(span<const cfloat>(d_mix).row(m, size), false, d_shapes.data(), width, width,
                   &mixed[m * width]);
    }
    mixed.resize(count * width);
    set_shapes(mixed);
    d_seen.set(shapes(), cells);
}

void delay_modes::rescale(span<const float> ratios)
{
    const int width = d_band.width();
    std::vector<int> kept;
    std::vector<float> gains;
    std::vector<cfloat> shapes;
    for (int m = 0; m < size(); m++) {
        if (ratios[m] > 0) {
            kept.push_back(m);
            gains.push_back(std::sqrt(ratios[m]));
            shapes.resize(shapes.size() + width);
            copy_scaled(gains.back(), &d_shapes[m * width], &shapes[shapes.size() - width], width);
        }
    }
    // In place: no item moves to a later index.
    const auto compress = [&](const cfloat* column, float gain, cfloat* out) {
        for (std::size_t i = 0; i < kept.size(); i++) {
            *out++ = gain * gains[i] * column[kept[i]];
        }
        return out;
    };
    cfloat* end = d_seen.matches.data();
    for (std::size_t first = 0; first < d_seen.matches.size(); first += size()) {
        end = compress(&d_seen.matches[first], 1, end);
    }
    d_seen.matches.resize(end - d_seen.matches.data());
    end = d_seen.grams.data();
    for (std::size_t first = 0; first < d_seen.grams.size(); first += size() * size()) {
        for (std::size_t j = 0; j < kept.size(); j++) {
            end = compress(&d_seen.grams[first + kept[j] * size()], gains[j], end);
        }
    }
    d_seen.grams.resize(end - d_seen.grams.data());
    d_seen.size = kept.size();
    set_shapes(shapes);
}

CHANEST_SIMD void delay_modes::set_shapes(span<const cfloat> shapes)
{
    d_powers.resize(shapes.size());
    d_shapes.resize(shapes.size() + padded_width(1));
    std::copy(shapes.begin(), shapes.end(), d_shapes.begin());
    std::transform(shapes.begin(), shapes.end(), d_powers.begin(), power<float>);
}

CHANEST_SIMD void delay_modes::synthesize(span<const mode_estimate> gains, int antenna, int symbol,
                                          channel_estimate& channel)
{
    const int width = d_band.width();
    d_coefficients.resize(size());
    for (int d = 0; d < channel.n_basis; d++) {
        for (int m = 0; m < size(); m++) {
            d_coefficients[m] = gains[m].coefficients[d];
        }
        weigh_rows(d_coefficients, false, d_shapes.data(), width, width,
                   channel.basis[d].row(antenna, symbol));
    }
    float* error_var = channel.error_var.row(antenna, symbol);
    std::fill_n(error_var, width, 0);
    for (int m = 0; m < size(); m++) {
        const float variance = gains[m].error_var;
        const float* powers = &d_powers[m * width];
#pragma omp simd
        for (int n = 0; n < width; n++) {
            error_var[n] += variance * powers[n];
        }
    }
}

} // namespace gr::chanest::dsp
