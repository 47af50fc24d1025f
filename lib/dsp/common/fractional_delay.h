// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <array>

namespace gr::chanest::dsp {

/// Band-limited interpolation reads this many samples on each side. Within +-0.45 of the
/// sample rate its error is below -55 dB.
constexpr int sinc_reach = 20;
using sinc_taps = std::array<float, 2 * sinc_reach>;

/// Weights of x[n - sinc_reach + 1] ... x[n + sinc_reach] that give x(n + fraction), for a
/// fraction from 0 to 1.
sinc_taps interpolation_taps(double fraction);

/// Reads a stream at a slightly different clock: output n is the input at time n * step.
/// NaN and infinity spoil only the outputs within sinc_reach of them.
class clock_resampler
{
public:
    /// Input samples an output sample, near 1.
    void set_step(double step) { d_step = step; }
    /// Appends to `out` every sample that the input so far determines.
    void process(span<const cfloat> in, std::vector<cfloat>& out);
    /// The distance, in output samples, from the next output to the next input.
    double backlog() const;

private:
    std::vector<cfloat> d_history = std::vector<cfloat>(sinc_reach - 1);
    double d_fraction = 0; // the next output lies this far past d_history[sinc_reach - 1]
    double d_step = 1;
};

} // namespace gr::chanest::dsp
