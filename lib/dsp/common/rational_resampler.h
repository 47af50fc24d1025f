// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <optional>

namespace gr::chanest::dsp {

/// A polyphase resampler without delay: output m has the time of input m decimation /
/// interpolation. There is one output for each such time within the input.
class rational_resampler
{
public:
    /// `taps` is an odd number of them, at `interpolation` times the input's rate.
    rational_resampler(int interpolation, int decimation, span<const cfloat> taps);

    /// Changes the filter to another of the same length.
    void set_taps(span<const cfloat> taps);

    void push(span<const cfloat> samples);
    /// Releases the outputs whose windows reach past the input's end.
    void finish();
    /// Fills `out` as far as it can, and returns the count.
    std::size_t pull(span<cfloat> out);
    void restart();

private:
    const int d_interpolation;
    const int d_decimation;
    const int d_n_taps;
    const int d_window_len;       ///< in whole vectors
    std::vector<float> d_real;    ///< [phase, window, 2]: each tap twice, for a sample's two parts
    std::vector<float> d_imag;    ///< the same, or empty for real taps
    std::vector<cfloat> d_inputs; ///< from the next output's window on, or from before it
    std::size_t d_window = 0;     ///< where that window starts
    int d_phase = 0;
    std::optional<std::size_t> d_n_left; ///< outputs, once the input has ended
};

} // namespace gr::chanest::dsp
