// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/bem_model.h"

#include "dsp/grid/channel_estimator.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::chanest::dsp {

namespace {

/// Jakes fading is the limit of equal rays from evenly spaced angles. This many give J0 to
/// rounding error over two symbols at any allowed Doppler.
constexpr int jakes_rays = 16;

/// Removes from row `index` its part along each earlier row, which must have unit mean power, and
/// scales it to unit mean power too. Adds the weights that rebuild the row to `weights`.
/// A row of which only rounding error is left becomes zero.
void orthonormalise_row(std::vector<double>& rows, int width, int index, double* weights)
{
    double* row = &rows[index * width];
    const auto correlate = [&](const double* other) {
        return std::inner_product(row, row + width, other, 0.0) / width;
    };
    for (int sweep = 0; sweep < 2; sweep++) { // the second removes the first's rounding error
        for (int earlier = 0; earlier < index; earlier++) {
            const double* other = &rows[earlier * width];
            const double weight = correlate(other);
            weights[earlier] += weight;
            for (int i = 0; i < width; i++) {
                row[i] -= weight * other[i];
            }
        }
    }
    weights[index] = std::sqrt(correlate(row));
    const double scale = weights[index] > 1e-12 ? 1 / weights[index] : 0;
    std::for_each(row, row + width, [=](double& x) { x *= scale; });
}

} // namespace

bem_dynamics::bem_dynamics(int fft_len, double cp_len, double doppler, int n_basis, bool damped)
    : doppler(doppler), shape(n_basis * n_basis), transition(shape), process_noise(shape)
{
    require(doppler >= 0 && doppler <= 1, "doppler must be from 0 to 1");
    const std::vector<double> basis = symbol_basis(fft_len, n_basis);

    // Each ray's coefficients, as a row of real and imaginary parts. Their Gram matrix is eq. 13,
    // so orthonormalising the rows whitens the state without ever forming that matrix.
    constexpr int width = 2 * jakes_rays;
    std::vector<double> rays(n_basis * width);
    std::vector<cdouble> advance(jakes_rays);
    for (int ray = 0; ray < jakes_rays; ray++) {
        const double shift = doppler * std::cos(pi * (ray + 0.5) / jakes_rays);
        advance[ray] = phasor(shift);
        const cdouble step = phasor(shift / (fft_len + cp_len));
        for (int d = 0; d < n_basis; d++) {
            cdouble sum = 0;
            cdouble gain = std::sqrt(2.0) / fft_len;
            for (int q = 0; q < fft_len; q++, gain *= step) {
                sum += basis[d * fft_len + q] * gain;
            }
            rays[d * width + 2 * ray] = sum.real();
            rays[d * width + 2 * ray + 1] = sum.imag();
        }
    }
    for (int d = 0; d < n_basis; d++) {
        orthonormalise_row(rays, width, d, &shape[d * n_basis]);
    }

    const auto state = [&](int d, int ray) {
        return cdouble(rays[d * width + 2 * ray], rays[d * width + 2 * ray + 1]);
    };
    for (int i = 0; i < n_basis; i++) {
        for (int j = 0; j < n_basis; j++) {
            for (int ray = 0; ray < jakes_rays; ray++) { // eq. 15
                transition[i * n_basis + j] +=
                    (advance[ray] * state(i, ray) * std::conj(state(j, ray))).real() / width;
            }
        }
    }
    if (damped) {
        const double kept = std::exp(-pi * doppler);
        std::for_each(transition.end() - n_basis, transition.end(), [=](double& x) { x *= kept; });
    }
    constexpr double noise_floor = 1e-12; // keeps the matrix positive definite after rounding
    for (int i = 0; i < n_basis; i++) {
        for (int j = 0; j < n_basis; j++) { // eq. 16
            const double* row = &transition[i * n_basis];
            process_noise[i * n_basis + j] =
                (i == j ? 1 + noise_floor : 0) -
                std::inner_product(row, row + n_basis, &transition[j * n_basis], 0.0);
        }
    }
}

} // namespace gr::chanest::dsp
