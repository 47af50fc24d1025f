// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/mobile/delay_search.h"
#include "dsp/mobile/doppler_search.h"
#include "dsp/mobile/ici_equalizer.h"

namespace gr::chanest::dsp {

struct acquisition_result {
    fading_model statistics; ///< on the scale of the samples
    double cfo = 0;          ///< removed from the rows, in cycles a sample
    int timing_shift = 0;    ///< samples by which the FFT windows were moved later
    double snr = 0;          ///< linear, against the noise in the whole sample band
    /// The Jakes Doppler, in cycles a symbol, that matches the smoothed channel's RMS slope. The
    /// one in `statistics` is higher, because it must also suit the weak modes, which move faster.
    double doppler = 0;
    double delay_spread = 0; ///< RMS, in samples
    double delay_span = 0;   ///< from the first strong path to the last, in samples
};

/// Estimates from a burst's known symbols and pilots what the detector needs: the carrier offset,
/// jointly with the Doppler as in Simon et al. 2012, and the delay profile and noise that they
/// assume. The offset must be within half the symbol rate.
///
/// A symbol that is not finite, or is 25 dB above the burst's median, becomes a row of zeros.
class mobile_acquisition
{
public:
    /// With `memory`, earlier bursts tip the choices on which this one's evidence is weak.
    mobile_acquisition(const carrier_grid& grid, bool memory);

    /// `samples` holds whole symbols with their prefixes, and `known` at least one leading row, of
    /// unit modulus.
    /// Writes a row for each symbol, from a unitary FFT with the offset removed.
    const acquisition_result& acquire(span<const cfloat> samples, const known_symbols& known,
                                      span<cfloat> rows);

private:
    /// Makes rows of about unit power with the present offset and timing, and looks from them.
    void demodulate(span<const cfloat> samples, const known_symbols& known, span<cfloat> rows);
    /// The offset, in cycles a sample, from how far the prefixes are turned against their copies.
    double prefix_rotation(span<const cfloat> samples) const;
    /// The mean turn of the pilots from one symbol to the next, in cycles.
    double pilot_rotation() const;
    /// Returns whether the paths are so near an end of the prefix that the timing has changed.
    bool centre(const delay_support& support);
    double fading_speed() const;
    float measure_noise(const known_symbols& known, span<const cfloat> rows);
    float blend_noise(float noise_var, int n_measured);

    carrier_grid d_grid;
    bool d_memory;
    bin_map d_bins;
    fft d_transform;
    delay_search d_delays;
    doppler_search d_doppler;
    delay_modes d_modes;
    mode_smoother d_gains;
    ici_equalizer d_equalizer;
    channel_looks d_looks;
    symbol_response d_response;
    std::vector<cfloat> d_scratch;
    std::vector<bool> d_erased;
    float d_level = 1;
    double d_usual_noise = 0; ///< of earlier bursts, relative to their level
    acquisition_result d_result;
};

} // namespace gr::chanest::dsp
