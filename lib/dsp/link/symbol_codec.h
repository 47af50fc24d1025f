// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/convolutional_code.h"
#include "dsp/link/mcs.h"

namespace gr::chanest::dsp {

/// Bytes to data carriers and back: scrambling, the convolutional code, puncturing, repetition
/// into the room that is left, interleaving over all the symbols, and mapping.
class symbol_codec
{
public:
    /// `n_data` is the number of data carriers in an OFDM symbol.
    explicit symbol_codec(int n_data) : d_n_data(n_data) {}

    /// The fewest OFDM symbols that hold `n_bytes`.
    int symbols_needed(int n_bytes, mcs scheme) const;

    /// Fills `carriers`, which is a whole number of OFDM symbols and at least symbols_needed().
    void encode(span<const std::uint8_t> bytes, mcs scheme, span<cfloat> carriers);

    /// The bits that encode() maps to `n_carriers`, one a byte. Valid until the next call.
    span<const std::uint8_t> sent_bits(span<const std::uint8_t> bytes, mcs scheme, int n_carriers);

    /// The soft bits of equalized carriers. Valid until the next call.
    span<const float> soft_bits(span<const cfloat> equalized, span<const float> sinr, mcs scheme);

    /// Fills `bytes` from the soft bits of all carriers, laid out as encode() wrote them.
    void decode(span<const float> llr, mcs scheme, span<std::uint8_t> bytes);

private:
    void plan(int n_bytes, mcs scheme, int n_carriers);

    int d_n_data;
    convolutional_code d_code;
    int d_planned_bytes = 0;
    mcs d_planned_scheme;
    /// For each bit on the carriers, its index in the encoder's output.
    std::vector<std::int32_t> d_source;
    std::vector<std::uint8_t> d_bits;
    std::vector<std::uint8_t> d_coded;
    std::vector<std::uint8_t> d_sent;
    std::vector<float> d_sent_llr;
    std::vector<float> d_coded_llr;
};

} // namespace gr::chanest::dsp
