// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/mobile/mode_smoother.h"

#include <optional>

namespace gr::chanest::dsp {

/// Both in cycles a symbol, prefix included.
struct doppler_estimate {
    double doppler = 0; ///< half the width of the fading spectrum
    double offset = 0;  ///< its centre: what is left of the carrier offset
};

/// Finds the Doppler and the offset that make measured gains most likely, on a grid of models
/// from 0.001 to 0.42 cycles a symbol.
class doppler_search
{
public:
    doppler_search(int fft_len, int cp_len);

    /// `rough_offset` should be within about one Doppler of the offset. Without it, the offset is
    /// taken as zero.
    doppler_estimate find(const mode_smoother& gains, std::optional<double> rough_offset);

    /// Makes later searches favour the Doppler just found, by a likelihood ratio of at most e^2.
    void remember();

    /// The grid's model nearest to `doppler`.
    const bem_dynamics& dynamics(double doppler) const;

private:
    /// Walks the grid uphill from d_best, first in strides of `reach`.
    void climb(const mode_smoother& gains, double offset, int reach);
    double likelihood(const mode_smoother& gains, int index, double offset);
    double prior(int index) const;
    double best_offset(const mode_smoother& gains, double start);

    std::vector<bem_dynamics> d_models;
    std::vector<std::optional<double>> d_likelihoods; ///< at the offset now tried
    int d_best = 0;
    std::optional<double> d_usual; ///< the running mean of earlier bursts' grid index
};

} // namespace gr::chanest::dsp
