// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"
#include "dsp/mobile/bem_model.h"

#include <array>

namespace gr::chanest::dsp {

/// Basis functions a symbol in the receiver: mean, slope and curvature.
constexpr int tracked_basis = 3;

/// What the smoother makes of one mode in one symbol.
struct mode_estimate {
    std::array<cfloat, tracked_basis> coefficients;
    float error_var; ///< of the first coefficient
};

/// The Kalman filter and smoother of Simon et al. 2012, eqs. 22 to 24, for independent gains of
/// unit power. Each gain then has a filter of its own with a real 3 by 3 covariance, and four of
/// them run in one vector register.
///
/// Only a gain's mean over each symbol is measured. Its slope shows in the inter-carrier
/// interference too, but the neighbouring symbols tell some 15 dB more about it.
class mode_smoother
{
public:
    /// Forgets all measurements.
    void resize(int n_symbols, int n_modes);
    int n_symbols() const { return d_n_symbols; }

    /// Records that `value` is `amplitude` times the mode's mean gain, plus noise of variance 1.
    void measure(int symbol, int mode, cfloat value, float amplitude)
    {
        measurement& slot = d_measurements[mode / lanes * d_n_symbols + symbol];
        slot.real[mode % lanes] = value.real();
        slot.imag[mode % lanes] = value.imag();
        slot.amplitude[mode % lanes] = amplitude;
    }

    /// Of the first eight modes, up to a constant, if all gains also turn by `offset` cycles a
    /// symbol.
    double log_likelihood(const bem_dynamics& dynamics, double offset) const;

    void smooth(const bem_dynamics& dynamics);
    /// All modes of one symbol, as smooth() left them.
    span<const mode_estimate> estimates(int symbol) const
    {
        return span<const mode_estimate>(d_estimates).row(symbol, d_n_modes);
    }

private:
    static constexpr int lanes = 4;
    // Double, because the covariance spans twelve decades on a still, clean channel.
    using pack [[gnu::vector_size(lanes * sizeof(double)), gnu::aligned(8)]] = double;

    struct measurement {
        pack real;
        pack imag;
        pack amplitude;
    };
    struct belief;
    /// What the backward pass needs from one forward step.
    struct step {
        pack real[tracked_basis];
        pack imag[tracked_basis];
        pack covariance[tracked_basis][tracked_basis];
        measurement innovation; ///< each part times amplitude over the innovation's variance
    };

    void smooth_group(const bem_dynamics& dynamics, int group);

    int d_n_symbols = 0;
    int d_n_modes = 0;
    std::vector<measurement> d_measurements; ///< [group of modes][symbol]
    std::vector<step> d_steps;
    std::vector<mode_estimate> d_estimates;
};

} // namespace gr::chanest::dsp
