// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <memory>

namespace gr::chanest::dsp {

/// What Simon et al. 2012 take as known.
struct bem_em_settings {
    int fft_len = 0;
    int cp_len = 0;
    std::vector<double> delays; ///< samples
    std::vector<double> powers; ///< linear, one a path
    double doppler = 0;         ///< maximum Doppler times the length of a symbol with its prefix
    double noise_var = 0;       ///< raised to 80 dB below the signal if it is less
    int n_basis = 3;
    /// The offset's phase runs on from symbol to symbol, as an oscillator's does. If false it
    /// restarts at every symbol, as in the paper.
    bool continuous_phase = true;
};

/// Path gains without the offset's rotation.
struct bem_gains {
    std::vector<cdouble> smoothed; ///< [symbol][sample][path], from all symbols
    std::vector<cdouble> filtered; ///< the same from each symbol and those before it
    std::vector<double> error_var; ///< [symbol][path], of `smoothed`, were the offset exact
};

/// Joint estimation of the carrier offset and fast-fading path gains from known OFDM symbols:
/// Simon et al. 2012, section III. Offsets are in subcarrier spacings.
///
/// An offset only rotates the samples, so the Kalman filter's covariances do not depend on it.
/// The constructor computes them once, and trying an offset then costs no matrix inversion.
class bem_em
{
public:
    /// `samples` is [symbol][sample] without prefixes, and `symbols` is [symbol][carrier] from
    /// carrier -fft_len/2 upwards. The transform between them is unitary. Both must be finite.
    bem_em(const bem_em_settings& settings, span<const cdouble> samples,
           span<const cdouble> symbols);
    ~bem_em();

    /// The likelihood's maximum within +-max_cfo: the point to which EM converges.
    double most_likely_cfo(double max_cfo) const;
    /// One step of the paper's EM, eqs. 19 and 20.
    double em_step(double cfo) const;
    /// The inverse of the log-likelihood's curvature; infinite where it does not curve down.
    double cfo_var(double cfo) const;
    bem_gains gains(double cfo) const;

private:
    class kalman;
    std::unique_ptr<const kalman> d_kalman;
};

} // namespace gr::chanest::dsp
