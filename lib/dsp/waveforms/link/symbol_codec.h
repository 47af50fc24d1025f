// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveforms/link/interleaved_code.h"

namespace gr::chanest::dsp {

/// Bytes to data carriers and back: scrambling, a mode's code over all the symbols, and mapping.
class symbol_codec
{
public:
    /// `n_data` is the number of data carriers in an OFDM symbol.
    explicit symbol_codec(int n_data) { d_shape.n_data = n_data; }

    /// The fewest OFDM symbols that hold `n_bytes`.
    int symbols_needed(int n_bytes, mcs scheme) const;

    /// Starts on a message, for the calls below. `n_symbols` is at least symbols_needed().
    void start(int n_bytes, mcs scheme, int n_symbols);

    void encode(span<const std::uint8_t> bytes, span<cfloat> carriers);

    /// The soft bits of equalized carriers. Valid until the next call.
    span<const float> soft_bits(span<const cfloat> equalized, span<const float> sinr);

    /// Fills `bytes` from the soft bits of all carriers, laid out as encode() wrote them.
    void decode(span<const float> llr, span<std::uint8_t> bytes);

    // As in soft_decoder.
    double rate() const
    {
        return 1.0 * d_shape.scheme.rate().numerator / d_shape.scheme.rate().denominator;
    }
    void restart() { code().restart(); }
    bool feed_back(span<float> extrinsic) { return code().feed_back(d_bits, extrinsic); }

private:
    interleaved_code& code();

    interleaved_code::shape d_shape;
    interleaved_convolutional d_convolutional;
    interleaved_ldpc d_ldpc;
    std::vector<std::uint8_t> d_bits; ///< scrambled
    std::vector<std::uint8_t> d_slots;
    std::vector<float> d_llr;
};

} // namespace gr::chanest::dsp
