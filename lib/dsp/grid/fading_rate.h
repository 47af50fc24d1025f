// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/carrier_map.h"

namespace gr::chanest::dsp {

/// Frequencies are in cycles a symbol.
struct fading_rate {
    double power = 0;     ///< mean of |H|^2
    double frequency = 0; ///< of the common phase
    double doppler = 0;   ///< of the Jakes spectrum that decorrelates as fast
};

/// How the errors of a frame's channel estimates relate from symbol to symbol.
enum class estimates {
    /// They are small and slow, and the carrier offset has been removed.
    smoothed,
    /// They are independent, and drop out of every correlation that is used.
    independent
};

/// The linear SNR against the noise in the whole sample band, from the signal's power in a cell.
inline double band_snr(const carrier_map& band, double signal, double noise_var)
{
    constexpr double least_snr = 1e-3;
    return std::max(least_snr, signal / noise_var) * band.width() / band.fft_len();
}

/// Measures a frame's channel estimates, a symbol to a row. `offset` is what is known to be left of
/// the carrier offset in smoothed ones.
fading_rate measure_fading(span<const cfloat> response, int width, estimates kind,
                           double offset = 0);

} // namespace gr::chanest::dsp
