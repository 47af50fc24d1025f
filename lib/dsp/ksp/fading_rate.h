// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// Frequencies are in cycles a symbol.
struct fading_rate {
    double power = 0;     ///< mean of |H|^2
    double frequency = 0; ///< of the common phase
    double doppler = 0;   ///< of the Jakes spectrum that decorrelates as fast
};

/// Measures a burst's channel estimates, a symbol to a row. Their errors are taken to be
/// independent between symbols, and so drop out of every correlation that is used.
fading_rate measure_fading(span<const cfloat> response, int width);

} // namespace gr::chanest::dsp
