// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/kalman/kalman_estimator.h"
#include "dsp/grid/demodulator.h"
#include "dsp/grid/equalizer.h"
#include "dsp/grid/fading_rate.h"

#include <optional>

namespace gr::chanest::dsp {

/// The fine synchronisation of any cyclic-prefix frame, from its prefixes and pilots. It finds the
/// carrier offset jointly with the Doppler, as Simon et al. 2012 do, and places the FFT windows.
/// On the way it learns the statistics that they assume.
///
/// The offset must be within half a carrier spacing, and common to all antennas.
class frame_synchronizer
{
public:
    /// `grid` is as for kalman_estimator. With `centres`, the fading's mean rotation over the frame
    /// is removed too. A short frame can lie on one edge of its fading spectrum, and estimators
    /// that have no model of that do best on a channel that does not turn on the whole.
    frame_synchronizer(const resource_grid& grid, int n_antennas, bool centres = false);

    /// `samples` is [antenna][sample], from the first symbol's prefix to the last symbol's end, and
    /// `cells` [antenna][symbol][position], from a unitary FFT. Of `known`, the offset and the
    /// history count. With `frequency`, that offset is removed and none is searched for.
    const channel_state& synchronize(const resource_grid& grid, span<const cfloat> samples,
                                     const channel_state& known, span<cfloat> cells,
                                     std::optional<double> frequency = std::nullopt);

    /// The channel as the pilots alone show it, on the scale of received_cells.
    const channel_estimate& channel() const { return d_channel; }

private:
    observation seen(const resource_grid& grid) const;
    void demodulate(const resource_grid& grid, span<const cfloat> samples);
    /// Returns the offset that is left, in cycles a symbol.
    double learn(bool with_offset);
    /// Keeps the offset that was found, its alias nearest to zero, or none: whichever fits best.
    void check_offset(const resource_grid& grid, span<const cfloat> samples);
    /// Removes that many more, and keeps the statistics.
    void shift(const resource_grid& grid, span<const cfloat> samples, double offset);
    int best_antenna();
    int best_shift(const resource_grid& grid);
    void measure(const resource_grid& grid);

    int d_n_antennas;
    bool d_centres;
    demodulator d_demodulator;
    kalman_estimator d_estimator;
    equalizer d_equalizer;
    received_cells d_received;
    soft_cells d_sent;
    channel_estimate d_channel;
    std::vector<float> d_unknown_noise;
    span<cfloat> d_cells;
    channel_state d_state;
};

} // namespace gr::chanest::dsp
