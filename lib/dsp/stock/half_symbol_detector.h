// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <array>
#include <optional>

namespace gr::chanest::dsp {

/// Finds OFDM symbols whose two halves are alike, as Schmidl and Cox do.
///
/// The correlation also spans the prefix, which turns their plateau into a peak, and is
/// normalised by the energy of both halves, less their means. Neither level nor DC matters, and
/// no sum outlives its window. The threshold is low enough that noise passes it once in a few
/// thousand samples: the caller must confirm each candidate. Samples must be finite.
class half_symbol_detector
{
public:
    struct candidate {
        std::size_t start;  ///< of the prefix, to within a few samples
        cfloat correlation; ///< its angle is the phase from one half to the next
    };

    half_symbol_detector(int fft_len, int cp_len);

    /// Searches from `position` on and moves it to where the next search must begin. Without a
    /// candidate, call again when `samples` has grown; how it grows does not change the results.
    std::optional<candidate> find(span<const cfloat> samples, std::size_t& position);

    /// Samples from a candidate's start that find() has read when it returns it.
    std::size_t lookahead() const { return d_lag + d_steps.size() * d_step + patience(); }

private:
    /// A peak counts once nothing within this many samples after it is higher.
    std::size_t patience() const { return d_steps.size() / 2 * d_step; }

    /// Over a run of samples x, and y half a symbol later: conj(x) y, x, y (each as real and
    /// imaginary part), |x|^2 + |y|^2, and padding.
    using sums = std::array<float, 8>;

    float squared_coefficient(const cfloat* newest_step, std::size_t slot, cfloat& correlation);

    std::size_t d_lag;
    std::size_t d_step;
    std::vector<sums> d_steps; // a ring that covers the window
    float d_threshold;
};

} // namespace gr::chanest::dsp
