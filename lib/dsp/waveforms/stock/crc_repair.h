// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <cstdint>

namespace gr::chanest::dsp {

/// Finds the likeliest bit errors that explain a failed CRC.
///
/// The likeliest error patterns are looked at, and no more than `tries` of them. So a word beyond
/// repair passes a CRC of n bits with probability at most tries / 2^n.
class crc_repair
{
public:
    /// With `tries` below 2, nothing is repaired. Patterns are tried down to a probability of
    /// exp(-widenings) / tries.
    explicit crc_repair(int tries, int widenings = 0)
        : d_tries(tries), d_widenings(widenings), d_tries_left(tries)
    {
    }

    /// Begins a new word. All calls of find() for one word share its `tries`.
    void renew() { d_tries_left = d_tries; }

    /// `llr` holds each bit's log-likelihood ratio, `signatures` what flipping it does to
    /// `syndrome`, which is not zero. Returns the bits to flip, valid until the next call, or
    /// nothing. NaN gives nothing.
    span<const int> find(span<const float> llr, span<const std::uint32_t> signatures,
                         std::uint32_t syndrome);

private:
    struct suspect {
        float cost;
        std::uint32_t signature;
        int bit;
    };

    void search(std::size_t first, float spent, std::uint32_t syndrome);

    int d_tries;
    int d_widenings;
    int d_tries_left;
    float d_budget = 0;
    std::vector<suspect> d_suspects;
    std::vector<int> d_flipped;
    std::vector<int> d_best;
};

} // namespace gr::chanest::dsp
