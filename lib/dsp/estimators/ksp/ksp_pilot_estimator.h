// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// The channel from a KSP symbol's pilot carriers alone (Van Welden and Steendam, eq. 17), with
/// an optional Gaussian prior. All the matrix work is done once, at construction.
class ksp_pilot_estimator
{
public:
    /// `ridge` is the noise variance over the prior variance of a tap. Zero is the paper's
    /// estimate, which needs at least n_taps pilots that are spread over the band.
    ksp_pilot_estimator(int fft_len, span<const cfloat> guard, span<const int> pilot_bins,
                        span<const cfloat> pilots, int n_taps, double ridge);

    /// Writes what the pilot bins hold beyond what `taps` explain, and returns its mean power.
    /// `bins` come from ksp_demodulator::carriers_with_guard().
    float innovation(const cfloat* bins, span<const cfloat> taps, cfloat* residual) const;

    /// Writes what that innovation adds to the prior mean `taps`.
    /// Both functions write padded_width() items.
    void correction(const cfloat* residual, cfloat* taps) const;

    /// The error covariance over the noise variance (eq. 18), row by row.
    const std::vector<cfloat>& covariance() const { return d_covariance; }

private:
    int d_n_taps;
    std::vector<int> d_bins;
    std::vector<cfloat> d_model; ///< B' of eq. 12, a tap to a row
    std::vector<cfloat> d_gain;  ///< a pilot to a row
    std::vector<cfloat> d_covariance;
};

} // namespace gr::chanest::dsp
