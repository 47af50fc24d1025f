// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/frame_synchronizer.h"
#include "dsp/receiver/iterative_receiver.h"

#include <memory>

namespace gr::chanest::dsp {

/// From the samples of any cyclic-prefix frame to its equalized cells, told nothing of the channel.
class frame_receiver
{
public:
    static constexpr int max_antennas = 8;
    /// Dense QAM on sparse pilots takes about ten. Most frames settle after two to five.
    static constexpr int default_passes = 16;

    /// `grid` is as for kalman_estimator. `estimator` is "auto", "kalman", "polynomial" or
    /// "linear". Throws std::invalid_argument.
    frame_receiver(const resource_grid& grid, int n_antennas, const std::string& estimator);
    /// This estimator's word is taken for the SINR. Ours are guarded against cycle slips.
    frame_receiver(const resource_grid& grid, int n_antennas,
                   std::unique_ptr<channel_estimator> estimator);

    /// The arguments are those of frame_synchronizer::synchronize().
    void synchronize(const resource_grid& grid, span<const cfloat> samples,
                     std::optional<double> frequency = std::nullopt);
    /// Runs the loop on that frame. It may be called again, with more of the grid known.
    void detect(const resource_grid& grid, int max_passes);

    const synchronized_frame& frame() const { return d_synchronizer.frame(); }
    /// After detect(), in cycles a symbol. Only the Kalman smoother improves on that of frame().
    double doppler(const resource_grid& grid) const;
    iterative_receiver& result() { return d_loop; }

private:
    /// The estimator, if it is that one.
    kalman_estimator* kalman() const { return dynamic_cast<kalman_estimator*>(d_estimator.get()); }

    frame_synchronizer d_synchronizer;
    iterative_receiver d_loop;
    std::unique_ptr<channel_estimator> d_estimator;
    bool d_is_guarded = false;
    float d_late_share = 0; ///< from power_too_late()
};

} // namespace gr::chanest::dsp
