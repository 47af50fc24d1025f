// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/burst_info.h>

#include "dsp/grid/fading_rate.h"
#include "dsp/ksp/ksp_pilot_estimator.h"
#include "dsp/ksp/windowed_em.h"
#include "dsp/link/burst_grid.h"

#include <map>

namespace gr::chanest::dsp {

/// Writes a KSP burst's measurements. `noise_var` is that of a sample.
void report_fading(const fading_rate& seen, double noise_var, const burst_grid& layout,
                   burst_info& burst);

/// Runs the pilot-only estimate and EM over each symbol of a burst.
///
/// A radio needs three things that the paper does not. The taps cover the paths that the
/// preamble showed, with a margin for their fractional delays that grows with the SNR. There
/// are fewer pilots than taps, so the pilot-only estimate has the channel of the symbols before
/// as its prior mean. And the noise variance comes from the M-step's residual.
class ksp_receiver
{
public:
    /// One row of frame_format for each symbol.
    struct output {
        span<cfloat> carriers; ///< without the guards
        span<cfloat> response; ///< with the paths' mean delay taken out, as it is of `carriers`
        span<float> error_var; ///< of `response`
    };

    /// With `max_iterations` zero, the estimates are the pilot-only ones.
    ksp_receiver(const profile& parameters, int max_iterations);

    burst_grid& layout() { return d_layout; }

    /// `symbols` is burst_synchronizer's output for a burst that layout() has described. Refines
    /// the measurements in `burst`.
    void receive(span<const cfloat> symbols, burst_info& burst, const output& out);

    /// That of the last burst's end.
    const tap_window& window() const { return d_fit.window(); }

private:
    /// What depends only on the number of taps and on the ridge, which is rounded.
    struct pilot_stage {
        ksp_pilot_estimator with_sign[2];
        std::vector<float> error_shape; ///< error variance on each carrier over the noise's
    };

    void set_window(const tap_window& window);
    const pilot_stage& pilot_stage_for(float ridge);
    const pilot_stage& estimate_from_pilots(int symbol);
    void follow(float error_var);
    void write_row(int symbol, const cfloat* carriers, const std::vector<float>& shape,
                   float error_scale, const output& out);
    float noise_on_pilots(const output& out, int n_symbols) const;

    burst_grid d_layout;
    const frame_format& d_format;
    const int d_max_iterations;
    windowed_em d_fit;
    ksp_em& d_em;
    std::vector<int> d_pilot_bins;
    std::vector<cfloat> d_pilots[2]; ///< in FFT order, for the signs + and -
    std::map<std::pair<int, int>, pilot_stage> d_pilot_stages;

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
