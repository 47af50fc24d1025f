// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/polynomial/carrier_polynomials.h"

namespace gr::chanest::dsp {

/// Predicts the next symbol's channel from noisy observations of the past ones.
///
/// This is the causal half of Wang and Liu's estimator, for frames too short to adapt a window
/// on. Each coefficient across carriers has a level and a slope in time, fitted by a Kalman
/// filter, so that the first few symbols are weighed correctly too. A few such fits run side by
/// side, from a still channel to a fast one, and the one that has lately predicted best is used.
///
/// Every argument is a row of a split_grid by carrier, with white errors of `error_var`.
class coefficient_tracker
{
public:
    explicit coefficient_tracker(span<const int> carriers);

    /// Forgets the past, and starts from a first observation. Returns the error variance that
    /// the observation itself shows, but at least `least_error_var`.
    float start(const float* observation, float least_error_var);

    /// Writes the next symbol's channel, and returns its mean error variance.
    float predict(float* response);

    /// Writes the next symbol's channel as it would be after update(), and changes nothing.
    /// Returns the mean share that a cell has in its own estimate.
    float refine(const float* observation, float error_var, float* response);

    /// Takes the next symbol's observation for good.
    void update(const float* observation, float error_var);

private:
    struct model {
        model(float radians, bool free_phase, int n_carriers);

        float doppler;      ///< in radians a symbol
        bool follows_phase; ///< takes each symbol's common phase as it comes
        split_grid state;   ///< row 0 is the level, and row 1 the slope
        std::vector<float> level_var;
        std::vector<float> covariance;
        std::vector<float> slope_var;
        cfloat rotation; ///< the common phase's mean step
        float cost = 0;  ///< recent predictions' negative log-likelihood
    };

    void learn_spectrum(float error_var, float rate);
    void correct(model& fit, float error_var);
    void advance(model& fit);

    int d_n_carriers;
    int d_width;
    carrier_polynomials d_across;
    std::vector<model> d_models;
    std::size_t d_best = 0;
    int d_n_updates = 0;
    split_grid d_coefficients;     ///< row 0 is the observation's, and row 1 is scratch
    std::vector<float> d_energy;   ///< a running mean, less the noise
    std::vector<float> d_spectrum; ///< the same, steadied and above zero
};

} // namespace gr::chanest::dsp
