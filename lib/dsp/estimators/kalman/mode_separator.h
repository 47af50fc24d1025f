// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/kalman/measurements.h"
#include "dsp/estimators/kalman/mode_smoother.h"

namespace gr::chanest::dsp {

/// Turns each symbol's measurements into one measurement of each mode, so that every mode can have
/// a small Kalman filter of its own.
///
/// Where the modes are orthogonal on a symbol's pilots that is exact. Elsewhere a mode's
/// measurement has the others as interference, and refine() cancels them with what the smoother has
/// learnt from the other symbols. That is expectation propagation (Minka, 2001), and its means
/// converge to those of the paper's one filter over all paths.
class mode_separator
{
public:
    /// Measures with the modes' prior. The arguments must last until the last refine().
    void start(const projection& seen, const measurements& cells, float noise_var,
               mode_smoother& gains);

    /// For a filter: measures one symbol, with the estimates that `gains` has for it as the prior.
    void follow(const projection& seen, const measurements& cells, float noise_var,
                mode_smoother& gains);

    /// Whether the modes interfere enough for refine() to pay.
    bool is_coupled() const { return d_is_coupled; }

    /// Measures again with what `gains` has smoothed. Returns whether that told much more.
    bool refine(mode_smoother& gains);

    /// The noise that the smoothed `gains` leave in the measurements.
    float residual_noise(const mode_smoother& gains) const;

private:
    /// A Gaussian in one gain.
    struct belief {
        double precision = 0;
        cdouble weighted_mean = 0;
    };

    void reset(const projection& seen, const measurements& cells, float noise_var,
               mode_smoother& gains);
    bool is_diagonal(int pattern) const;
    /// Sets d_covariance to that of a symbol's gains, given its measurements and d_prior.
    void invert(const measurements::symbol& row);
    /// Moves the symbol's messages by `step` toward those that d_covariance gives.
    void update(int symbol, double step, mode_smoother& gains);

    const projection* d_seen = nullptr;
    const measurements* d_cells = nullptr;
    double d_precision = 0;
    bool d_is_coupled = false;
    std::vector<belief> d_messages; ///< [symbol][mode]
    std::vector<belief> d_prior;
    std::vector<cdouble> d_covariance;
    std::vector<cdouble> d_information;
    std::vector<cdouble> d_means;
};

} // namespace gr::chanest::dsp
