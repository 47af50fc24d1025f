// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/grid/channel_estimator.h"
#include "dsp/kalman/bem_em.h"
#include "dsp/kalman/bem_model.h"

#include <Eigen/Cholesky>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::chanest::dsp {

/// The Kalman filter and smoother over all paths' coefficients, updated at the size of the state.
/// Samples are scaled to unit noise, and the state is whitened as in bem_dynamics.
class bem_em::kalman
{
    using MatrixXcd = Eigen::MatrixXcd;
    using VectorXcd = Eigen::VectorXcd;

public:
    kalman(const bem_em_settings& settings, span<const cdouble> samples,
           span<const cdouble> symbols)
        : d_settings(settings), d_length(settings.fft_len), d_paths(settings.delays.size()),
          d_order(settings.n_basis), d_steps(samples.size() / d_length)
    {
        const double signal =
            std::accumulate(settings.powers.begin(), settings.powers.end(), 0.0) *
            Eigen::Map<const VectorXcd>(symbols.data(), symbols.size()).squaredNorm() /
            symbols.size();
        const double noise_var = std::max(settings.noise_var, 1e-8 * signal);
        require(noise_var > 0, "powers, symbols and noise_var leave neither signal nor noise");
        const double scale = 1 / std::sqrt(noise_var);
        d_samples = scale * Eigen::Map<const MatrixXcd>(samples.data(), d_length, size());
        set_model();
        set_observations(symbols, scale);
        set_covariances();
    }

    int size() const { return d_steps.size(); }

    /// The phase, in radians, by which an offset of one spacing turns sample q of symbol k.
    double phase_slope(int k, int q) const
    {
        const double start = d_settings.continuous_phase ? k * (d_length + d_settings.cp_len) : 0;
        return 2 * pi * (start + q) / d_length;
    }

    /// How many symbol lengths the offset's phase runs on for, over the first `count` symbols.
    double aperture(int count) const { return phase_slope(count - 1, d_length) / (2 * pi); }

    /// Eqs. 22 and 23 over the first `count` symbols. Returns their log-likelihood plus a constant.
    double filter(double cfo, int count, MatrixXcd& states) const
    {
        states.resize(d_paths * d_order, count);
        VectorXcd state = VectorXcd::Zero(states.rows());
        VectorXcd error(d_length);
        const cdouble turn = phasor(-cfo / d_length);
        double log_likelihood = 0;
        for (int k = 0; k < count; k++) {
            const step& now = d_steps[k];
            cdouble rotation = std::polar(1.0, -cfo * phase_slope(k, 0));
            for (int q = 0; q < d_length; q++, rotation *= turn) {
                error(q) = d_samples(q, k) * rotation;
            }
            state = d_transition * state;
            error -= now.observation * state;
            const VectorXcd gradient = now.observation.adjoint() * error;
            const VectorXcd correction = now.covariance * gradient;
            log_likelihood += gradient.dot(correction).real() - error.squaredNorm();
            state += correction;
            states.col(k) = state;
        }
        return log_likelihood;
    }

    double log_likelihood(double cfo, int count) const
    {
        MatrixXcd states;
        return filter(cfo, count, states);
    }

    /// Eq. 24: filtered states become smoothed ones.
    void smooth(MatrixXcd& states) const
    {
        for (int k = size() - 1; k > 0; k--) {
            const VectorXcd surprise = states.col(k) - d_transition * states.col(k - 1);
            states.col(k - 1) += d_steps[k].back_gain * surprise;
        }
    }

    /// Each sample times the conjugate of what `states` make of it, [sample, symbol].
    MatrixXcd correlate(const MatrixXcd& states) const
    {
        MatrixXcd products(d_length, size());
        for (int k = 0; k < size(); k++) {
            const VectorXcd expected = d_steps[k].observation * states.col(k);
            products.col(k) = d_samples.col(k).cwiseProduct(expected.conjugate());
        }
        return products;
    }

    std::vector<cdouble> gains(const MatrixXcd& states) const
    {
        std::vector<cdouble> gains(size() * d_length * d_paths);
        for (int k = 0; k < size(); k++) {
            for (int l = 0; l < d_paths; l++) {
                const VectorXcd state = states.col(k).segment(l * d_order, d_order);
                const VectorXcd gain = d_basis * state;
                for (int q = 0; q < d_length; q++) {
                    gains[(k * d_length + q) * d_paths + l] = amplitude(l) * gain(q);
                }
            }
        }
        return gains;
    }

    std::vector<double> error_var() const
    {
        const MatrixXcd gram = d_basis.adjoint() * d_basis;
        std::vector<double> variances(size() * d_paths);
        MatrixXcd smoothed = d_steps.back().covariance;
        for (int k = size() - 1; k >= 0; k--) {
            for (int l = 0; l < d_paths; l++) {
                const auto path = smoothed.block(l * d_order, l * d_order, d_order, d_order);
                variances[k * d_paths + l] =
                    d_settings.powers[l] * path.cwiseProduct(gram).sum().real() / d_length;
            }
            if (k > 0) { // eq. 24
                const MatrixXcd& before = d_steps[k - 1].covariance;
                smoothed = before + sandwich(d_steps[k].back_gain, smoothed - predict(before));
            }
        }
        return variances;
    }

private:
    struct step {
        MatrixXcd observation; ///< eq. 9, in the time domain
        MatrixXcd covariance;  ///< after this symbol's update
        MatrixXcd back_gain;   ///< J of eq. 24
    };

    static MatrixXcd sandwich(const MatrixXcd& outer, const MatrixXcd& inner)
    {
        const MatrixXcd half = outer * inner;
        return half * outer.adjoint();
    }
    MatrixXcd predict(const MatrixXcd& covariance) const
    {
        return sandwich(d_transition, covariance) + d_process_noise;
    }
    double amplitude(int path) const { return std::sqrt(d_settings.powers[path]); }

    void set_model()
    {
        const bem_dynamics dynamics(d_length, d_settings.cp_len, d_settings.doppler, d_order);
        const std::vector<double> basis = symbol_basis(d_length, d_order);
        d_basis = MatrixXcd::Zero(d_length, d_order);
        d_transition = d_process_noise = MatrixXcd::Zero(d_paths * d_order, d_paths * d_order);
        for (int i = 0; i < d_order; i++) {
            for (int j = 0; j < d_order; j++) {
                const int at = i * d_order + j;
                for (int q = 0; q < d_length; q++) {
                    d_basis(q, j) += basis[i * d_length + q] * dynamics.shape[at];
                }
                for (int first = 0; first < d_transition.rows(); first += d_order) { // eq. 17
                    d_transition(first + i, first + j) = dynamics.transition[at];
                    d_process_noise(first + i, first + j) = dynamics.process_noise[at];
                }
            }
        }
    }

    void set_observations(span<const cdouble> symbols, double scale)
    {
        const int lowest = -(d_length / 2);
        MatrixXcd steering(d_length, d_paths); // eq. 11
        for (int n = 0; n < d_length; n++) {
            for (int l = 0; l < d_paths; l++) {
                steering(n, l) = scale * amplitude(l) / std::sqrt(d_length) *
                                 phasor(-(lowest + n) * d_settings.delays[l] / d_length);
            }
        }
        fft transform(d_length, fft::inverse);
        for (int k = 0; k < size(); k++) {
            MatrixXcd& observation = d_steps[k].observation;
            observation.resize(d_length, d_paths * d_order);
            for (int l = 0; l < d_paths; l++) {
                for (int n = 0; n < d_length; n++) {
                    transform.in()[bin_of(lowest + n, d_length)] =
                        cfloat(symbols[k * d_length + n] * steering(n, l));
                }
                transform.execute();
                for (int q = 0; q < d_length; q++) {
                    observation.row(q).segment(l * d_order, d_order) =
                        cdouble(transform.out()[q]) * d_basis.row(q);
                }
            }
        }
    }

    void set_covariances()
    {
        const MatrixXcd identity = MatrixXcd::Identity(d_transition.rows(), d_transition.rows());
        for (int k = 0; k < size(); k++) {
            step& now = d_steps[k];
            const Eigen::LLT<MatrixXcd> predicted(k > 0 ? predict(d_steps[k - 1].covariance)
                                                        : identity);
            if (k > 0) {
                const MatrixXcd advanced = d_transition * d_steps[k - 1].covariance;
                now.back_gain = MatrixXcd(predicted.solve(advanced)).adjoint();
            }
            // Eq. 23 in square-root information form, which cannot lose positivity.
            const MatrixXcd root = predicted.matrixL();
            const MatrixXcd seen = now.observation * root;
            const MatrixXcd information = seen.adjoint() * seen;
            const Eigen::LLT<MatrixXcd> updated(MatrixXcd(identity + information));
            now.covariance = sandwich(root, updated.solve(identity));
        }
    }

    bem_em_settings d_settings;
    int d_length;
    int d_paths;
    int d_order;
    std::vector<step> d_steps;
    MatrixXcd d_samples; ///< [sample, symbol]
    MatrixXcd d_basis;   ///< a unit path's gain over a symbol, from its state
    MatrixXcd d_transition;
    MatrixXcd d_process_noise;
};

} // namespace gr::chanest::dsp
