// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/mode_smoother.h"

#include "dsp/common/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

/// The state and its covariance going forward, and their adjoints going back.
struct mode_smoother::belief : moments {
    static constexpr int n = max_basis;
    using matrix = std::array<double, n * n>;

    static matrix copy(const std::vector<double>& source, bool transpose = false)
    {
        matrix result;
        for (int i = 0; i < n * n; i++) {
            result[i] = source[transpose ? i % n * n + i / n : i];
        }
        return result;
    }

    static belief stationary()
    {
        belief result;
        for (int i = 0; i < n; i++) {
            result.spread[i][i] += 1;
        }
        return result;
    }

    /// Eq. 22. Only one triangle is computed, so the matrix stays exactly symmetric.
    void advance(const matrix& a, const matrix& noise)
    {
        const belief old = *this;
#pragma GCC unroll 3
        for (int i = 0; i < n; i++) {
            const auto mix = [&a](int row, const pack* x) {
                return a[row * n] * x[0] + a[row * n + 1] * x[1] + a[row * n + 2] * x[2];
            };
            real[i] = mix(i, old.real);
            imag[i] = mix(i, old.imag);
            const pack half[n] = { mix(i, old.spread[0]), mix(i, old.spread[1]),
                                   mix(i, old.spread[2]) };
#pragma GCC unroll 3
            for (int j = 0; j <= i; j++) {
                spread[i][j] = spread[j][i] = mix(j, half) + noise[i * n + j];
            }
        }
    }

    /// Eq. 23 for a measurement of the first state. Returns the innovation as `step` stores it, and
    /// gives its variance and its squared size over that variance.
    measurement update(const measurement& seen, pack& variance, pack& misfit)
    {
        const pack error_real = seen.real - seen.amplitude * real[0];
        const pack error_imag = seen.imag - seen.amplitude * imag[0];
        variance = 1 + seen.amplitude * seen.amplitude * spread[0][0];
        const pack inverse = 1 / variance;
        misfit = (error_real * error_real + error_imag * error_imag) * inverse;

        const pack weight = seen.amplitude * inverse;
        const measurement innovation = { weight * error_real, weight * error_imag,
                                         weight * seen.amplitude };
        const pack column[n] = { spread[0][0], spread[0][1], spread[0][2] };
#pragma GCC unroll 3
        for (int i = 0; i < n; i++) {
            real[i] += column[i] * innovation.real;
            imag[i] += column[i] * innovation.imag;
#pragma GCC unroll 3
            for (int j = 0; j <= i; j++) {
                spread[j][i] = spread[i][j] -= column[i] * column[j] * innovation.amplitude;
            }
        }
        return innovation;
    }

    /// The adjoint of update(): eq. 24 in the Bryson-Frazier form, which inverts no covariance.
    void update_back(const step& forward)
    {
        const auto along_gain = [&forward](const pack* x) {
            const pack* column = forward.predicted.spread[0];
            return column[0] * x[0] + column[1] * x[1] + column[2] * x[2];
        };
        const pack weight = forward.innovation.amplitude;
        real[0] += forward.innovation.real - weight * along_gain(real);
        imag[0] += forward.innovation.imag - weight * along_gain(imag);
        const pack cross[n] = { weight * along_gain(spread[0]), weight * along_gain(spread[1]),
                                weight * along_gain(spread[2]) };
        spread[0][0] += weight * (1 + along_gain(cross)) - 2 * cross[0];
        for (int i = 1; i < n; i++) {
            spread[i][0] = spread[0][i] -= cross[i];
        }
    }
};

void mode_smoother::resize(int n_symbols, int n_modes)
{
    d_n_symbols = n_symbols;
    d_n_modes = n_modes;
    d_measurements.assign((n_modes + lanes - 1) / lanes * n_symbols, measurement{});
}

CHANEST_SIMD double mode_smoother::log_likelihood(const bem_dynamics& dynamics, double offset,
                                                  int n_modes) const
{
    const belief::matrix transition = belief::copy(dynamics.transition);
    const belief::matrix noise = belief::copy(dynamics.process_noise);
    const cdouble turn = phasor(-offset);
    double sum = 0;
    for (int group = 0; group * lanes < std::min(d_n_modes, n_modes); group++) {
        belief now = belief::stationary();
        cdouble rotation = 1;
        // Six steps of four variances cannot overflow, and one logarithm then does for them all.
        for (int first = 0; first < d_n_symbols; first += 6) {
            pack variances = pack{} + 1;
            pack misfits = {};
            for (int k = first; k < std::min(first + 6, d_n_symbols); k++, rotation *= turn) {
                const measurement& seen = d_measurements[group * d_n_symbols + k];
                pack variance;
                pack misfit;
                now.update({ seen.real * rotation.real() - seen.imag * rotation.imag(),
                             seen.real * rotation.imag() + seen.imag * rotation.real(),
                             seen.amplitude * dynamics.shape[0] },
                           variance, misfit);
                now.advance(transition, noise);
                variances *= variance;
                misfits += misfit;
            }
            sum -= std::log(variances[0] * variances[1] * variances[2] * variances[3]) +
                   misfits[0] + misfits[1] + misfits[2] + misfits[3];
        }
    }
    return sum;
}

inline void mode_smoother::store(belief state, pack error_var, const bem_dynamics& dynamics,
                                 int symbol, int group)
{
    state.advance(belief::copy(dynamics.shape), {}); // from the whitened state to the coefficients
    for (int lane = 0; lane < std::min(lanes, d_n_modes - group * lanes); lane++) {
        mode_estimate& estimate =
            d_estimates[std::size_t(symbol) * d_n_modes + group * lanes + lane];
        for (int i = 0; i < max_basis; i++) {
            estimate.coefficients[i] = cfloat(state.real[i][lane], state.imag[i][lane]);
        }
        estimate.mean = { state.real[0][lane], state.imag[0][lane] };
        estimate.error_var = std::max(error_var[lane], 0.0) * dynamics.shape[0] * dynamics.shape[0];
    }
}

CHANEST_SIMD void mode_smoother::smooth_group(const bem_dynamics& dynamics, int group)
{
    constexpr int n = max_basis;
    const belief::matrix transition = belief::copy(dynamics.transition);
    const belief::matrix noise = belief::copy(dynamics.process_noise);
    belief now = belief::stationary();
    for (int k = 0; k < d_n_symbols; k++) {
        step& saved = d_steps[k];
        saved.predicted = now;
        measurement seen = d_measurements[group * d_n_symbols + k];
        seen.amplitude *= dynamics.shape[0];
        pack variance;
        pack misfit;
        saved.innovation = now.update(seen, variance, misfit);
        now.advance(transition, noise);
    }

    const belief::matrix reverse = belief::copy(dynamics.transition, true);
    belief adjoint;
    for (int k = d_n_symbols - 1; k >= 0; k--) {
        const step& saved = d_steps[k];
        adjoint.update_back(saved);
        const auto& covariance = saved.predicted.spread;
        belief smoothed;
        pack error_var = covariance[0][0];
        for (int i = 0; i < n; i++) {
            smoothed.real[i] = saved.predicted.real[i];
            smoothed.imag[i] = saved.predicted.imag[i];
            for (int j = 0; j < n; j++) {
                smoothed.real[i] += covariance[i][j] * adjoint.real[j];
                smoothed.imag[i] += covariance[i][j] * adjoint.imag[j];
                error_var -= covariance[0][i] * adjoint.spread[i][j] * covariance[0][j];
            }
        }
        store(smoothed, error_var, dynamics, k, group);
        adjoint.advance(reverse, {});
    }
}

void mode_smoother::smooth(const bem_dynamics& dynamics)
{
    d_steps.resize(d_n_symbols);
    d_estimates.resize(d_n_symbols * d_n_modes);
    for (int group = 0; group * lanes < d_n_modes; group++) {
        smooth_group(dynamics, group);
    }
}

void mode_smoother::restart()
{
    d_filters.assign(d_measurements.size(), belief::stationary());
    d_estimates.resize(d_n_modes);
}

mode_smoother::belief mode_smoother::filtered(const bem_dynamics& dynamics, int group,
                                              bool measured) const
{
    belief now{ d_filters[group] };
    if (measured) {
        measurement seen = d_measurements[group];
        seen.amplitude *= dynamics.shape[0];
        pack variance;
        pack misfit;
        now.update(seen, variance, misfit);
    }
    return now;
}

CHANEST_SIMD void mode_smoother::peek(const bem_dynamics& dynamics, bool measured)
{
    for (std::size_t group = 0; group < d_filters.size(); group++) {
        const belief now = filtered(dynamics, group, measured);
        store(now, now.spread[0][0], dynamics, 0, group);
    }
}

CHANEST_SIMD void mode_smoother::advance(const bem_dynamics& dynamics)
{
    for (std::size_t group = 0; group < d_filters.size(); group++) {
        belief now = filtered(dynamics, group, true);
        now.advance(belief::copy(dynamics.transition), belief::copy(dynamics.process_noise));
        d_filters[group] = now;
        d_measurements[group] = measurement{};
    }
}

} // namespace gr::chanest::dsp
