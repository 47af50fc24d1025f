// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/ksp/ksp_pilot_estimator.h"
#include "dsp/estimators/ksp/windowed_em.h"
#include "dsp/grid/fading_rate.h"

#include <map>

namespace gr::chanest::dsp {

/// Runs the pilot-only estimate and EM over each symbol of a burst.
///
/// A radio needs three things that the paper does not. The taps cover the paths that the
/// preamble showed, with a margin for their fractional delays that grows with the SNR. There
/// are fewer pilots than taps, so the pilot-only estimate has the channel of the symbols before
/// as its prior mean. And the noise variance comes from the M-step's residual.
class ksp_tracker
{
public:
    /// A row for each symbol.
    struct output {
        span<cfloat> carriers; ///< without the guards
        span<cfloat> response; ///< with the paths' mean delay taken out, as it is of `carriers`
        span<float> error_var; ///< of `response`
    };

    struct result {
        float noise_var;   ///< of a carrier
        double snr;        ///< as band_snr() has it
        double iterations; ///< the mean of the symbols with data
        fading_rate fading;
    };

    /// `grid` is as for windowed_em, and its symbols' pilots differ only in sign. With
    /// `max_iterations` zero, the estimates are the pilot-only ones.
    ksp_tracker(const resource_grid& grid, int max_iterations);

    /// Takes one antenna's samples at unit level, and what is known of their paths and noise.
    result track(const resource_grid& grid, span<const cfloat> samples, path_span paths,
                 float noise_var, const output& out);
    /// Only takes out the guards, each with the taps from the pilots before it, at a fifth of the
    /// cost. Returns how the pilots fade, unless that is too fast for this.
    std::optional<fading_rate> demodulate(const resource_grid& grid, span<const cfloat> samples,
                                          path_span paths, span<cfloat> carriers);

    /// Its window is that of the last frame's end.
    windowed_em& fit() { return d_fit; }

private:
    /// What depends only on the number of taps and on the ridge, which is rounded.
    struct pilot_stage {
        ksp_pilot_estimator with_sign[2];
        std::vector<float> error_shape; ///< error variance on each carrier over the noise's
    };

    void set_window(const tap_window& window);
    const pilot_stage& pilot_stage_for(float ridge);
    const pilot_stage& estimate_from_pilots(bool is_negated);
    void follow(float error_var);
    void write_row(int symbol, const cfloat* carriers, const std::vector<float>& shape,
                   float error_scale, const output& out);
    float noise_on_pilots(const resource_grid& grid, const output& out) const;

    const carrier_map d_band;
    const std::vector<cfloat> d_guard;
    const int d_max_iterations;
    windowed_em d_fit;
    ksp_em& d_em;
    std::vector<int> d_pilot_bins;
    std::vector<cfloat> d_pilots; ///< on those bins, with the sign +
    std::map<std::pair<int, int>, pilot_stage> d_pilot_stages;
    std::map<int, ksp_pilot_estimator> d_guardless; ///< for demodulate(), by the number of taps

    // The state of the burst at hand.
    float d_noise_var = 0;
    float d_innovation_var = 0; ///< recent mean power of the pilots' innovation
    float d_change = 0;         ///< recent mean energy of estimate minus prediction
    cfloat d_rotation = 0;      ///< its angle is the common phase's advance in a symbol
    std::vector<cfloat> d_predicted;
    std::vector<cfloat> d_taps;

    std::vector<cfloat> d_bins;
    std::vector<cfloat> d_scratch;
};

} // namespace gr::chanest::dsp
