// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/antennas.h"
#include "dsp/common/fft.h"
#include "dsp/waveforms/link/frame_format.h"

namespace gr::chanest::dsp {

/// What one preamble shows of the link.
struct sounding {
    /// Where to cut the burst, in samples after the assumed start. Cutting there puts the paths
    /// in the middle of the guard.
    int cut = 0;
    double frequency = 0; ///< carrier offset, in cycles a sample
    struct antenna {
        double level = 0;     ///< mean power of the samples
        double noise_var = 1; ///< as a share of `level`, with the interference that fading causes
    };
    std::array<antenna, max_link_antennas> antennas;
    // In samples after the cut.
    double first_path = 0;
    double last_path = 0;
    int strongest_path = 0;
    double delay_spread = 0; ///< RMS, in samples
    bool exceeds_guard = false;

    /// The antenna with the highest SNR.
    int best_antenna() const;
    const antenna& best() const { return antennas[best_antenna()]; }
};

/// Measures timing, carrier offset, noise and the span of the paths on a confirmed preamble.
class preamble_sounder
{
public:
    explicit preamble_sounder(const frame_format& format);

    /// The offset near `frequency` at which the preamble that starts at `samples` repeats.
    double refine(antenna_samples samples, double frequency) const;

    /// The strongest path's preamble starts at `samples`, and its offset is `frequency`.
    sounding measure(antenna_samples samples, double frequency);

private:
    /// Adds one antenna's delay profile to d_profile, in units of its noise.
    sounding::antenna add_profile(const cfloat* periods, double frequency);
    void locate_paths(sounding& result, int n_antennas) const;
    int index_of(int delay) const;
    float profile_at(int delay) const { return d_profile[index_of(delay)]; }

    const frame_format& d_format;
    const int d_period;
    const int d_reach; ///< a little past the guard, to be able to say that it is too short
    fft d_spectrum;
    fft d_impulse;
    std::vector<cfloat> d_derotated;
    std::vector<cfloat> d_tapered_filter;
    std::vector<float> d_profile;
    double d_taper_energy = 0;
    double d_taper_spread = 0; ///< mean square delay that the taper gives a single path
};

} // namespace gr::chanest::dsp
