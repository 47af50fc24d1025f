// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <array>

namespace gr::chanest::dsp {

/// Finds stretches of a stream that repeat after one period (Schmidl and Cox, 1997), whatever
/// their level, channel and carrier offset. It only proposes: the known preamble must confirm.
///
/// The stream is taken in steps of an eighth of a period, and a window is as long as the
/// preamble's prefix and first period.
class repetition_detector
{
public:
    /// A peak is known this many steps after the one at which its window starts.
    static constexpr int delay_steps = 15;

    explicit repetition_detector(int period) : d_period(period) {}

    int step_len() const { return d_period / 8; }

    /// Takes the step that starts at `samples`, and reads one period past its end. Returns the
    /// squared correlation coefficient of the window that started delay_steps ago if that is a
    /// peak above `threshold`, and otherwise zero.
    float advance(const cfloat* samples, float threshold);

    /// The correlation at that peak. Its angle is the carrier's turn over one period.
    cfloat correlation() const { return d_windows[slot(peak_steps)].correlation; }

private:
    static constexpr int window_steps = 10;
    static constexpr int peak_steps = delay_steps + 1 - window_steps;
    static constexpr unsigned history = 32;

    /// A correlation's real and imaginary parts, and an energy.
    using sums = float __attribute__((vector_size(16)));

    struct window {
        cfloat correlation = 0;
        float late_energy = 0; ///< of the samples one period on
        float metric = 0;
    };

    unsigned slot(int steps_ago) const { return (d_step - steps_ago) % history; }

    int d_period;
    unsigned d_step = 0;
    // Each step is stored twice, `history` apart, so that any window is contiguous.
    sums d_sums[2 * history] = {};
    std::array<window, history> d_windows{};
};

} // namespace gr::chanest::dsp
