// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/kalman/kalman_estimator.h"

#include <map>

namespace gr::chanest::dsp {

/// The Wiener filter for paths that are spread evenly over a known span. It searches for no delays,
/// and so costs a fraction of kalman_estimator, whose smoother it runs along time.
class wiener_estimator : public channel_estimator
{
public:
    /// Paths may lie this many samples outside the span, which can have been measured in a fade.
    static constexpr int outer_samples = 2;

    /// `grid` is as for kalman_estimator.
    wiener_estimator(const resource_grid& grid, int n_antennas);

    /// `least_snr` is the lowest at which the frame could be decoded. Without `doppler`, the first
    /// pass finds that and the offset.
    void assume(path_span paths, double least_snr, std::optional<double> doppler);
    void estimate(const observation& seen, channel_estimate& channel) override;

    /// Has the Doppler and the offset that the first pass found.
    const fading_tracker& tracker(int antenna) { return d_smoother.tracker(antenna); }
    bool iterates() const override { return !d_doppler; }

private:
    kalman_estimator d_smoother;
    carrier_map d_band;
    /// Orthogonal rows of falling power, by the span's ends in half samples.
    std::map<std::pair<int, int>, std::vector<cfloat>> d_modes;
    span<const cfloat> d_shapes;
    std::optional<double> d_doppler;
};

} // namespace gr::chanest::dsp
