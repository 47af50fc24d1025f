// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/demodulator.h"
#include "dsp/grid/equalizer.h"
#include "dsp/grid/fading_rate.h"
#include "dsp/kalman/kalman_estimator.h"

#include <optional>

namespace gr::chanest::dsp {

/// A frame as frame_synchronizer leaves it. All is on the scale of the samples.
struct synchronized_frame {
    std::vector<cfloat> cells; ///< [antenna][symbol][position], from a unitary FFT
    double frequency = 0;      ///< the offset that was removed, in cycles a sample
    int timing_shift = 0;      ///< samples by which the FFT windows were moved later
    /// For each antenna.
    std::vector<fading_model> statistics;
    std::vector<float> noise_var; ///< without the interference between carriers
    std::vector<double> snr;      ///< linear, against the noise in the whole sample band
    /// The one with the highest SNR. The rest is of that antenna.
    int best_antenna = 0;
    fading_rate fading;
    double delay_spread = 0; ///< RMS, in samples
    double delay_span = 0;   ///< from the first strong path to the last, in samples
};

/// The linear SNR against the noise in the whole sample band, from the cells' mean power.
double band_snr(const resource_grid& grid, double cell_power, double noise_var);

/// The fine synchronisation of any cyclic-prefix frame, from its prefixes and pilots. It finds the
/// carrier offset jointly with the Doppler, as Simon et al. 2012 do, and places the FFT windows.
/// On the way it learns the statistics that they assume.
///
/// The offset must be within half a carrier spacing, and common to all antennas.
class frame_synchronizer
{
public:
    /// `grid` is as for kalman_estimator. With `memory`, earlier frames tip the choices on which
    /// this one's evidence is weak.
    frame_synchronizer(const resource_grid& grid, int n_antennas, bool memory);

    /// `samples` is [antenna][sample], from the first symbol's prefix to the last symbol's end.
    /// With `frequency`, that offset is removed and none is searched for.
    const synchronized_frame& synchronize(const resource_grid& grid, span<const cfloat> samples,
                                          std::optional<double> frequency = std::nullopt);

    int n_antennas() const { return d_n_antennas; }
    const synchronized_frame& frame() const { return d_frame; }
    /// The channel as the pilots alone show it, on the scale of received_cells.
    const channel_estimate& channel() const { return d_channel; }

private:
    observation seen(const resource_grid& grid) const;
    void demodulate(const resource_grid& grid, span<const cfloat> samples);
    /// Returns the offset that is left, in cycles a symbol.
    double learn(bool with_offset);
    /// Keeps the offset that was found, its alias nearest to zero, or none: whichever fits best.
    void check_offset(const resource_grid& grid, span<const cfloat> samples);
    int best_antenna();
    int best_shift(const resource_grid& grid);
    void measure(const resource_grid& grid);

    int d_n_antennas;
    bool d_memory;
    demodulator d_demodulator;
    kalman_estimator d_estimator;
    equalizer d_equalizer;
    received_cells d_received;
    soft_cells d_sent;
    channel_estimate d_channel;
    synchronized_frame d_frame;
};

} // namespace gr::chanest::dsp
