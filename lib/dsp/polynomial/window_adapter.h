// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/polynomial/polynomial_window.h"

#include <array>

namespace gr::chanest::dsp {

/// Wang and Liu's Algorithm 3, mended so that it follows a channel that changes.
///
/// The paper compares each symbol's estimated error with the lowest ever seen, and so freezes
/// once the channel gets worse. This compares the window only with a few others, on the
/// same symbols. It sums the evidence for each rival, never below zero, and moves when one
/// sum is beyond chance. Steps are a quarter of the window, so that they show above the noise.
/// Two rivals on each axis are small: a window too wide for an echo loses all of it, and is then
/// no worse than the next size down.
class window_adapter
{
public:
    static constexpr int n_rivals = 8;

    /// All are half windows. `step` is the least step, which is the spacing of the observations.
    window_adapter(tf_size start, tf_size smallest, tf_size largest, tf_size step);

    tf_size window() const { return d_window; }
    /// It equals window() where there is nothing to compare.
    tf_size rival(int index) const;

    /// Weighs one symbol's fit with rival(index) against its fit with window(). `weights`
    /// is empty for all ones.
    void compare(int index, span<const cdouble> raw, span<const double> weights, double noise_var,
                 const fitted_symbol& current, const fitted_symbol& other);

    /// Moves the window if the evidence is enough. Call it after each symbol's comparisons.
    void advance();

private:
    tf_size d_window;
    tf_size d_smallest;
    tf_size d_largest;
    tf_size d_step;
    std::array<double, n_rivals> d_evidence{};
};

} // namespace gr::chanest::dsp
