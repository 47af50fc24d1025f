// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/kalman/mode_smoother.h"

#include <optional>

namespace gr::chanest::dsp {

/// Both in cycles a symbol, guard included.
struct doppler_estimate {
    double doppler = 0; ///< half the width of the fading spectrum
    double offset = 0;  ///< its centre: what is left of the carrier offset
};

/// Finds the Doppler and the offset that make measured gains most likely, among models
/// from 0.001 to 0.42 cycles a symbol. That is the point to which the paper's EM converges.
class doppler_search
{
public:
    /// `duty` is the share of a symbol that is not guard.
    explicit doppler_search(double duty);

    /// Without `with_offset`, the offset is taken as zero. With it, the offset must be within half
    /// the rate at which pilots come.
    doppler_estimate find(const mode_smoother& gains, bool with_offset);
    /// One turn of that, for an offset well within the Doppler. It leaves the Doppler wide enough
    /// to take in the offset.
    doppler_estimate find_quickly(const mode_smoother& gains);

    /// Fading that is too fast for the pilots is from now on tried only up to this Doppler.
    void limit_aliases(double doppler) { d_fastest_alias = doppler; }

    /// Makes later searches favour the usual model, where their own evidence is weak.
    void recall(std::optional<double> usual) { d_usual = usual; }
    /// The running mean of that and the model just found.
    double history() const;

    /// The model nearest to `doppler`.
    const bem_dynamics& dynamics(double doppler);

private:
    void start(const mode_smoother& gains, int n_modes);
    const bem_dynamics& model(int index);
    /// Walks uphill from d_best, first in strides of `reach`.
    void climb(const mode_smoother& gains, double offset, int reach);
    double likelihood(const mode_smoother& gains, int index, double offset);
    double prior(int index) const;
    double best_offset(const mode_smoother& gains, double start);
    /// Moves d_best past d_fastest if such fading, with no offset, is much likelier.
    void try_aliases(const mode_smoother& gains, double offset);

    double d_duty;
    std::vector<std::optional<bem_dynamics>> d_models; ///< each made on first use
    std::vector<std::optional<double>> d_likelihoods;  ///< at the offset now tried
    int d_n_modes = 0;
    int d_best = 0;
    int d_fastest = 0;
    double d_fastest_alias = 1;
    std::optional<double> d_usual;
};

} // namespace gr::chanest::dsp
