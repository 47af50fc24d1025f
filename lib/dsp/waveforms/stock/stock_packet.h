// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/soft_decoder.h"
#include "dsp/waveforms/stock/crc_repair.h"
#include "dsp/waveforms/stock/stock_waveform.h"

#include <optional>

namespace gr::chanest::dsp {

// Soft bits are log-likelihood ratios, positive for 1, in the order sent: the least significant
// bit of a field, a byte or a constellation point comes first.

/// The header of digital.ofdm_tx: 12 bits of length, 12 of packet number, a CRC-8, then zeros.
/// A symbol with room for fewer than 32 bits holds as many of them as fit.
class stock_header_codec : public soft_decoder
{
public:
    struct fields {
        int frame_bytes = 0; ///< payload and CRC-32
        int packet_num = 0;
    };

    explicit stock_header_codec(const stock_waveform& waveform);

    /// The index of the point in one of the header's cells.
    int point_index(fields header, int cell);
    bool decode(span<const float> llr) override;
    /// With no code there is nothing to add, and one symbol is always worth another pass.
    bool feed_back(span<float> extrinsic) override;
    int information_bits() const override { return 0; }
    /// After a decode() whose check held.
    fields decoded() const { return d_decoded; }

private:
    fields d_decoded;
    int d_bits_per_point;
    std::vector<std::uint8_t> d_scrambler; // a bit each
    std::vector<std::uint32_t> d_signatures;
    crc_repair d_repair;
};

/// The payload of digital.ofdm_tx: bytes and their CRC-32, scrambled or not.
class stock_payload_codec : public soft_decoder
{
public:
    /// `repair_tries` is that of crc_repair.
    stock_payload_codec(const stock_waveform& waveform, int repair_tries);

    /// Takes hard decisions on the whole bytes in `llr`, and tells whether their CRC holds, if need
    /// be after correcting likely errors.
    bool decode(span<const float> llr) override;
    /// With no code there is nothing to add. Returns false if too many bits are in doubt.
    bool feed_back(span<float> extrinsic) override;
    int information_bits() const override { return uncoded_margin * 8 * d_frame.size(); }
    /// All calls of decode() from here on share one allowance of repair_tries.
    void begin_burst() { d_repair.renew(); }
    int repaired_bits() const { return d_repaired_bits; }
    /// The payload without its CRC.
    span<const std::uint8_t> bytes() const;

private:
    /// Cells never hold quite all their bits. Below this share, a frame has dozens of errors.
    static constexpr double uncoded_margin = 0.97;

    std::vector<std::uint8_t> d_scrambler;   // a byte each
    std::vector<std::uint32_t> d_signatures; // of the longest frame; shorter ones use its end
    crc_repair d_repair;
    std::vector<std::uint8_t> d_frame;
    int d_repaired_bits = 0;
    int d_doubtful_bits = 0;
};

} // namespace gr::chanest::dsp
