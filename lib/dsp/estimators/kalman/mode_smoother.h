// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/simd.h"
#include "dsp/estimators/kalman/bem_model.h"
#include "dsp/grid/channel_estimator.h"

#include <array>

namespace gr::chanest::dsp {

/// What the smoother makes of one mode in one symbol.
struct mode_estimate {
    std::array<cfloat, max_basis> coefficients;
    cdouble mean;     ///< the first coefficient again, in full precision
    double error_var; ///< of that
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
    int n_modes() const { return d_n_modes; }

    /// Records that `weighted` is `precision` times the mode's mean gain, plus noise of variance
    /// `precision`, which is above zero.
    void measure(int symbol, int mode, double precision, cdouble weighted)
    {
        measurement& slot = d_measurements[mode / lanes * d_n_symbols + symbol];
        const double amplitude = std::sqrt(precision);
        const cdouble value = weighted * (1 / amplitude);
        slot.real[mode % lanes] = value.real();
        slot.imag[mode % lanes] = value.imag();
        slot.amplitude[mode % lanes] = amplitude;
    }

    /// What was recorded, scaled to noise of unit variance, and the amplitude of the gain in it.
    std::pair<cdouble, double> measured(int symbol, int mode) const
    {
        const measurement& slot = d_measurements[mode / lanes * d_n_symbols + symbol];
        return { { slot.real[mode % lanes], slot.imag[mode % lanes] },
                 slot.amplitude[mode % lanes] };
    }

    /// Of the first `n_modes`, up to a constant, if all gains also turn by `offset` cycles a
    /// symbol.
    double log_likelihood(const bem_dynamics& dynamics, double offset, int n_modes) const;

    void smooth(const bem_dynamics& dynamics);

    // The filter alone, a step at a time, on a smoother of one symbol.
    /// Forgets the past.
    void restart();
    /// Sets estimates(0) from the past, and with `measured` from that symbol's measurements too.
    void peek(const bem_dynamics& dynamics, bool measured);
    /// Takes those measurements for good, forgets them, and moves on by one symbol.
    void advance(const bem_dynamics& dynamics);
    /// All modes of one symbol, as smooth() left them.
    span<const mode_estimate> estimates(int symbol) const
    {
        return span<const mode_estimate>(d_estimates).row(symbol, d_n_modes);
    }

private:
    static constexpr int lanes = 4;
    // Double, because the covariance spans twelve decades on a still, clean channel.
    using pack = simd<double>;

    struct measurement {
        pack real;
        pack imag;
        pack amplitude;
    };
    /// A complex vector and a symmetric matrix in each lane.
    struct moments {
        pack real[max_basis] = {};
        pack imag[max_basis] = {};
        pack spread[max_basis][max_basis] = {};
    };
    struct belief;
    /// What the backward pass needs from one forward step.
    struct step {
        moments predicted;
        measurement innovation; ///< each part times amplitude over the innovation's variance
    };

    void smooth_group(const bem_dynamics& dynamics, int group);
    belief filtered(const bem_dynamics& dynamics, int group, bool measured) const;
    /// Writes a group's estimates from its whitened state.
    void store(belief state, pack error_var, const bem_dynamics& dynamics, int symbol, int group);

    int d_n_symbols = 0;
    int d_n_modes = 0;
    std::vector<measurement> d_measurements; ///< [group of modes][symbol]
    std::vector<step> d_steps;
    std::vector<moments> d_filters;
    std::vector<mode_estimate> d_estimates;
};

} // namespace gr::chanest::dsp
