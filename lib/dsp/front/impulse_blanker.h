// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// Zeroes samples that stand far above the level both before and after them. The start of a burst,
/// however strong, stands above only one of the two.
///
/// Power is taken in segments, and each side's level is a median of `side_segments` of them. So an
/// impulse may be half as long as a side, and a burst that is longer than one is safe.
class impulse_blanker
{
public:
    static constexpr int side_segments = 24;

    explicit impulse_blanker(int segment_len) : d_segment_len(segment_len) {}

    int side_len() const { return side_segments * d_segment_len; }

    struct result {
        int n_done = 0;    ///< the rest rose above the past, and wait for more samples
        float removed = 0; ///< energy
    };

    /// Cleans up to `count` samples, a whole number of segments. It reads side_len() before them,
    /// which are the last that were done.
    result process(cfloat* samples, int count);

private:
    bool is_steady(const cfloat* samples, int n_segments);

    int d_segment_len;
    std::vector<float> d_energies;
    bool d_knows_past = false; ///< the last of d_energies are those before the next samples
};

} // namespace gr::chanest::dsp
