// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <cstdint>
#include <memory>

namespace gr::fec {
class generic_decoder;
class generic_encoder;
} // namespace gr::fec

namespace gr::chanest::dsp {

/// The K=7, rate-1/2 code with generators 133 and 171 (octal), on gr-fec's codec objects.
/// Frames start in state zero, and six tail bits return them to it. Bits are one a byte.
class convolutional_code
{
public:
    static constexpr int tail_bits = 6;
    static constexpr int coded_len(int n_bits) { return 2 * (n_bits + tail_bits); }

    /// Writes coded_len(bits.size()) bits.
    void encode(span<const std::uint8_t> bits, span<std::uint8_t> coded);

    /// Soft Viterbi decoding of coded_len(bits.size()) log-likelihood ratios. Positive means 1.
    /// Zero is an erasure, and NaN counts as some certain bit.
    void decode(span<const float> llr, span<std::uint8_t> bits);

private:
    // Each codec is made on first use, and again when a frame outgrows it.
    std::shared_ptr<fec::generic_encoder> d_encoder;
    std::shared_ptr<fec::generic_decoder> d_decoder;
    std::size_t d_encoder_capacity = 0;
    std::size_t d_decoder_capacity = 0;
    std::vector<std::uint8_t> d_quantised;
};

} // namespace gr::chanest::dsp
