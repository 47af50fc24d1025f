// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/polynomial/coefficient_tracker.h"
#include "dsp/estimators/polynomial/smoothed_estimates.h"
#include "dsp/grid/forward_decider.h"

namespace gr::chanest::dsp {

/// Wang and Liu's polynomial model on any grid, told nothing of noise, delays or Doppler.
///
/// Its first pass predicts each symbol's channel from those before, decides the data softly, and
/// fits those decisions. On scattered pilots with no known symbol, straight lines make the first
/// pass instead. Each further pass is one EM step and a centred fit.
class polynomial_estimator : public channel_estimator
{
public:
    explicit polynomial_estimator(const carrier_map& band, bool smooth = true);

    /// Makes the first pass these estimates, as smoothed_estimates takes them, in
    /// every frame from now on. Without `smooth` there is no other.
    void start_from(span<const cfloat> response, span<const float> error_var);

    bool iterates() const override { return d_smooth; }
    void estimate(const observation& seen, channel_estimate& channel) override;

private:
    /// Sets a row of d_observed to the EM step from `channel`, without the antenna's delay ramp.
    /// Returns the expected |Y - H X|^2 of a cell, or zero if none was heard.
    float observe(const observation& seen, const channel_estimate& channel, int antenna, int symbol,
                  int row);
    /// Writes a row of `from`, with the ramp put back, as one symbol of `channel`.
    void put(const split_grid& from, int row, float error_var, int antenna, int symbol,
             channel_estimate& channel);

    /// Writes the symbol's response from its own pilots, and sets the ramp. Returns the error
    /// variance that interpolation hides.
    float interpolate(const observation& seen, int antenna, int symbol, channel_estimate& channel);
    void track(const observation& seen, int start, channel_estimate& channel);
    void fit(const observation& seen, int antenna, channel_estimate& channel);

    const bool d_smooth;
    std::optional<smoothed_estimates> d_given;
    const carrier_map d_band;
    forward_decider d_decider;
    std::vector<coefficient_tracker> d_trackers;
    polynomial_smoother d_smoother;
    /// For each antenna, the phase of the mean delay. Without it, low degrees describe the channel.
    cell_array<cfloat> d_ramps;
    std::vector<float> d_noise_var;
    split_grid d_observed;
    split_grid d_scratch;
    std::vector<cfloat> d_row;
};

} // namespace gr::chanest::dsp
