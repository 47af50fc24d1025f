// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/soft_decoder.h"
#include "dsp/waveforms/link/symbol_codec.h"

namespace gr::chanest::dsp {

/// The header's length field is 16 bits wide.
constexpr int max_packet_len = 65535;

/// A packet and its CRC-32 on the data carriers of a burst's payload symbols.
class packet_codec : public soft_decoder
{
public:
    /// Without `code_aided`, feed_back() says whether to go on, but adds nothing to the soft bits.
    explicit packet_codec(int n_data, bool code_aided = true)
        : d_symbols(n_data), d_code_aided(code_aided)
    {
    }

    /// The number of payload symbols for a packet of `length` bytes.
    int n_symbols(int length, mcs scheme) const;

    /// Fills `carriers`, which holds n_symbols() * n_data items.
    void encode(span<const std::uint8_t> packet, mcs scheme, span<cfloat> carriers);

    /// Starts on a packet of `length` bytes, for the calls below.
    void expect(int length, mcs scheme);

    void restart() override { d_symbols.restart(); }
    bool decode(span<const float> llr) override;
    bool decode(span<const cfloat> equalized, span<const float> sinr);
    bool feed_back(span<float> extrinsic) override;
    double rate() const override { return d_symbols.rate(); }
    int information_bits() const override { return 8 * packet().size(); }

    /// What decode() last gave, right or wrong.
    span<const std::uint8_t> packet() const;

private:
    symbol_codec d_symbols;
    bool d_code_aided;
    std::vector<std::uint8_t> d_frame;
};

} // namespace gr::chanest::dsp
