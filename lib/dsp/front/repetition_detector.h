// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/antennas.h"

#include <array>
#include <optional>

namespace gr::chanest::dsp {

/// Finds stretches of a stream that repeat after one period (Schmidl and Cox, 1997), whatever
/// their level, DC, channel and carrier offset. It only proposes: the known preamble must confirm.
///
/// A window that spans the preamble's prefix as well as its first period turns their plateau into
/// a peak. On noise, the squared correlation coefficient is exponential with a mean of
/// 1 / window_len(). Samples must be finite.
///
/// With several antennas it is that of their coefficients' sum, scaled to the same mean on noise,
/// or that of the best one alone if that is higher. So an antenna without a signal hides nothing.
class repetition_detector
{
public:
    /// The window is cut to whole steps, and to two periods.
    repetition_detector(int period, int window_len, int n_antennas = 1);

    int window_len() const { return d_window_steps * d_step_len; }
    int step_len() const { return d_step_len; }
    /// Samples that advance() reads.
    int reach() const { return d_step_len + d_period; }
    /// Samples by which a peak's window starts before the step that reports it.
    int delay() const { return (d_window_steps - 1 + peak_steps) * d_step_len; }

    /// Takes the step that starts at `samples`. If the squared coefficient has a peak above
    /// `threshold` in the window that started delay() samples earlier, returns its correlation,
    /// whose angle is the carrier's rotation over one period.
    std::optional<cfloat> advance(const antenna_samples& samples, float threshold)
    {
        return search(samples, 1, threshold).first;
    }

    /// The same until there is a peak, for at most `n_steps`. Returns the steps taken too.
    std::pair<std::optional<cfloat>, int> search(const antenna_samples& samples, int n_steps,
                                                 float threshold);

    /// The squared coefficient of the peak that advance() has just returned.
    float peak_metric() const { return window_at(peak_steps).metric; }

    /// Forgets the stream so far. No window starts before the next step.
    void restart();

private:
    /// This rounds the timing by a sixteenth of a period at most, well within a prefix.
    static constexpr int steps_per_period = 8;
    /// A peak is the highest this far to either side, where a preamble's metric is down to a
    /// quarter.
    static constexpr int peak_steps = 6;
    /// Holds a peak's surroundings and the longest window, of 30 steps.
    static constexpr unsigned history = 64;

    /// Over samples x, and y one period later: conj(x) y, |x|^2, |y|^2, x and y.
    using sums = std::array<float, 8>;

    struct window {
        cfloat correlation = 0;
        float metric = 0;
    };

    window measure(int antenna, const cfloat* samples, float threshold);
    window combine(const antenna_samples& samples);
    std::optional<cfloat> peak() const;
    const window& window_at(int steps_ago) const
    {
        return d_windows[(d_n_steps - steps_ago) % history];
    }

    int d_period;
    int d_step_len;
    int d_window_steps;
    float d_per_sample;
    std::size_t d_n_steps = 0;
    /// For each antenna. A step is stored twice, `history` apart, so that any window is contiguous.
    std::vector<std::array<sums, 2 * history>> d_sums;
    std::array<window, history> d_windows{};
};

} // namespace gr::chanest::dsp
