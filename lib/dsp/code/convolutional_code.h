// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <cstdint>

namespace gr::chanest::dsp {

/// The K=7, rate-1/2 code with generators 133 and 171 (octal). gr-fec has it too, but
/// takes three times as long.
/// Frames start in state zero, and six tail bits return them to it. Bits are one a byte.
class convolutional_code
{
public:
    static constexpr int tail_bits = 6;
    static constexpr int coded_len(int n_bits) { return 2 * (n_bits + tail_bits); }

    /// Writes coded_len(bits.size()) bits.
    static void encode(span<const std::uint8_t> bits, span<std::uint8_t> coded);

    /// Soft Viterbi decoding of coded_len(bits.size()) log-likelihood ratios. Positive means 1.
    /// Zero is an erasure, and NaN counts as some certain bit.
    void decode(span<const float> llr, span<std::uint8_t> bits);

private:
    std::vector<std::int16_t> d_levels;
    std::vector<std::uint8_t> d_decisions;
    std::vector<std::uint8_t> d_inputs;
};

} // namespace gr::chanest::dsp
