// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/ksp/ksp_tracker.h"
#include "dsp/estimators/polynomial/smoothed_estimates.h"

namespace gr::chanest::dsp {

/// KSP's EM in the receiver's loop, where the decoder aids it.
///
/// The first pass has ksp_tracker's estimates, for which all points of the constellation were
/// equally likely. In each further pass the loop's soft symbols are the E-step: they have the
/// decoder's output as their prior, and have seen every antenna. The M-step fits each symbol's taps
/// to its samples, guard included. Either way, Wang and Liu's fit then smooths the estimates.
class ksp_estimator : public channel_estimator
{
public:
    /// The first two are as for ksp_tracker. Without `smooth`, each symbol keeps its own estimate.
    ksp_estimator(const resource_grid& grid, int max_iterations, bool smooth);

    /// Starts on a frame: writes its cells, and refines `state`, which has paths and noise.
    /// `samples` is [antenna][sample], and must last until the loop ends.
    void demodulate(const resource_grid& grid, span<const cfloat> samples, channel_state& state,
                    span<cfloat> cells);

    void estimate(const observation& seen, channel_estimate& channel) override;
    bool iterates() const override { return d_uses_em; }

    ksp_tracker& tracker() { return d_tracker; }
    // As demodulate() leaves them.
    /// Of the best antenna. `state` lacks its Doppler, because the noise includes what that causes.
    const ksp_tracker::result& found() const { return d_found; }
    const cell_array<cfloat>& response() const { return d_response; }
    const cell_array<float>& error_var() const { return d_error_var; }
    const std::vector<tap_window>& windows() const { return d_windows; }

private:
    void maximise(const observation& seen, const channel_estimate& channel, int antenna);

    const bool d_uses_em;
    ksp_tracker d_tracker;
    smoothed_estimates d_smoothed;
    span<const cfloat> d_samples;
    std::vector<tap_window> d_windows; ///< for each antenna
    ksp_tracker::result d_found{};
    cell_array<cfloat> d_response;
    cell_array<float> d_error_var;
};

} // namespace gr::chanest::dsp
