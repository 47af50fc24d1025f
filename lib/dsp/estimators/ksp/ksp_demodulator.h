// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"

namespace gr::chanest::dsp {

/// Turns a received KSP symbol into carriers (Van Welden and Steendam, section II): subtract the
/// guards as the channel passed them, add the symbol's tail to its head, and transform.
class ksp_demodulator
{
public:
    ksp_demodulator(int fft_len, span<const cfloat> guard);

    /// `r` holds fft_len + guard_len samples, and `taps` up to guard_len + 1. Returns the bins
    /// of a unitary FFT, valid until the next call.
    const cfloat* carriers(const cfloat* r, span<const cfloat> taps);

    /// The same with the guards left in, and the whole guard interval added (eq. 11).
    const cfloat* carriers_with_guard(const cfloat* r);

    /// The noise on a carrier over that on a sample. Each added sample brings its own.
    float noise_gain(int n_taps) const { return 1 + (n_taps - 1.0f) / d_fft.size(); }

private:
    void load(const cfloat* r, int tail_len);

    int d_guard_len;
    float d_scale;
    fft d_fft;
    std::vector<cfloat> d_padded_guard;
    std::vector<cfloat> d_echo;
};

} // namespace gr::chanest::dsp
