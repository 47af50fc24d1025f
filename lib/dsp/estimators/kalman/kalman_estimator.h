// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/kalman/fading_tracker.h"

#include <deque>

namespace gr::chanest::dsp {

/// The basis-expansion Kalman smoother of Simon et al. 2012, for pilots at any places.
///
/// The paper is told the delays, their powers, the Doppler and the noise. This estimates them, for
/// each antenna apart, and again as the passes tell more. The carrier offset must have been
/// removed.
class kalman_estimator : public channel_estimator
{
public:
    /// `grid` gives the carriers and the guards' length. Later grids may differ in all else.
    kalman_estimator(const resource_grid& grid, int n_antennas);

    /// Takes the statistics to start each frame from. If one antenna has no shapes, all are learnt.
    /// Later passes learn them anew, unless they `are_exact`.
    void assume(const channel_state& known, bool are_exact = false);

    void estimate(const observation& seen, channel_estimate& channel) override;

    fading_tracker& tracker(int antenna) { return d_trackers[antenna]; }
    /// Fills `channel` from the trackers as they stand. Unless it `moves`, it gets no slopes.
    void write(const observation& seen, channel_estimate& channel, bool moves = true);

private:
    /// Estimates again with decisions that are made symbol by symbol, outward from `start`.
    void track(const observation& seen, int start, channel_estimate& channel);

    std::deque<fading_tracker> d_trackers; // which point into themselves, and so must not move
    std::vector<fading_model> d_assumed;
    bool d_are_exact = false;
};

} // namespace gr::chanest::dsp
