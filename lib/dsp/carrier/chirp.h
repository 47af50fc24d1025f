// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// A carrier whose frequency changes at a steady rate.
struct chirp {
    double phase = 0;     ///< cycles, at the first sample
    double frequency = 0; ///< cycles a sample, at the first sample
    double drift = 0;     ///< cycles a sample, a sample

    double phase_at(double n) const { return phase + n * (frequency + 0.5 * drift * n); }
};

/// out(n) = in(n) exp(-j 2 pi carrier.phase_at(n)). `out` may be `in`.
void remove_chirp(span<const cfloat> in, const chirp& carrier, cfloat* out);

} // namespace gr::chanest::dsp
