// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/linear_estimator.h"
#include "dsp/link/burst_detector.h"
#include "dsp/receiver/frame_synchronizer.h"

namespace gr::chanest::dsp {

/// Writes what `frame` tells to the measurements of its burst, and a cause if that is plain.
void report_frame(const synchronized_frame& frame, const burst_grid& layout, burst_info& burst);

/// What a quick estimate was made from.
struct burst_samples {
    span<const cfloat> samples; ///< may be empty
    double frequency = 0;       ///< the offset that was removed from them
};

/// The receiver's loop on a burst of the cyclic-prefix waveform, with the Kalman smoother. What it
/// makes of a burst does not depend on the bursts before.
class kalman_burst_receiver
{
public:
    struct settings {
        int max_passes;
        bool one_tap; ///< the textbook estimator instead
        bool code_aided;
    };

    kalman_burst_receiver(const profile& parameters, const settings& wanted);

    burst_detector& detector() { return d_detector; }

    /// Takes a burst that detector().layout() has described, with a model for each antenna. One
    /// without shapes is learnt.
    ///
    /// `quick` is given if the cells and models are from quick_synchronizer. The burst's
    /// measurements are then completed. If its CRC fails, frame_synchronizer starts again from the
    /// samples, and without them the models are learnt from the cells.
    void receive(span<const cfloat> cells, std::vector<fading_model> models, burst_info& burst,
                 const std::optional<burst_samples>& quick = std::nullopt);

private:
    void detect(span<const cfloat> cells, std::vector<fading_model> models, bool is_quick,
                burst_info& burst);
    /// `offset` is what is left of the carrier offset in the cells, in cycles a symbol.
    void measure(span<const cfloat> cells, double offset, burst_info& burst);
    /// `offset` is what the burst's `cfo_hz` already counts of the cells' rotation.
    void correct_if_still(double offset, burst_info& burst) const;

    settings d_settings;
    burst_detector d_detector;
    std::optional<kalman_estimator> d_kalman;
    std::optional<frame_synchronizer> d_synchronizer;
    linear_estimator d_linear;
};

} // namespace gr::chanest::dsp
