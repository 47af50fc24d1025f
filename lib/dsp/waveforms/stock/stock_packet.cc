// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/stock/stock_packet.h"

#include "dsp/common/crc.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

namespace {

constexpr int stock_header_bits = 32;
/// A wrong header costs only time, since the payload has its own CRC.
constexpr int stock_header_tries = 256;

/// A payload's CRC can vouch for unlikely patterns too. Past this, hardly any is the true one.
constexpr int payload_widenings = 7;

/// A bit under this is wrong more than once in eight times. With more than this share of them,
/// another pass seldom saves a payload.
constexpr float doubtful_llr = 2;
constexpr float most_doubtful_share = 0.03f;

/// Items of `width` bits each from the stock scrambler. A state of zero gives zeros.
std::vector<std::uint8_t> stock_scrambler(unsigned state, std::size_t items, int width)
{
    std::vector<std::uint8_t> sequence(items);
    for (auto& item : sequence) {
        for (int bit = 0; bit < width; bit++) {
            item |= (state & 1) << bit;
            state = state >> 1 | __builtin_parity(state & 0x8a) << 7;
        }
    }
    return sequence;
}

stock_header_codec::fields stock_header_fields(std::uint32_t word)
{
    return { static_cast<int>(word & 0xfff), static_cast<int>((word >> 12) & 0xfff) };
}

std::uint32_t word_of(stock_header_codec::fields header)
{
    const auto [length, number] = header;
    const std::array checked = { std::uint8_t(length), std::uint8_t(length >> 8),
                                 std::uint8_t(number), std::uint8_t(number >> 8) };
    return length | number << 12 | crc<8, 0x07>(checked, 0xff) << 24;
}

} // namespace

stock_header_codec::stock_header_codec(const stock_waveform& waveform)
    : d_bits_per_point(bits_per_point(waveform.header_points())),
      d_scrambler(stock_scrambler(
          waveform.scrambled() ? 0x6f : 0,
          waveform.data_columns(waveform.header_row()).size() * d_bits_per_point, 1)),
      d_repair(stock_header_tries)
{
    for (int bit = 0; bit < stock_header_bits; bit++) {
        const std::uint32_t flipped = 1U << bit;
        d_signatures.push_back(word_of(stock_header_fields(flipped)) ^ word_of({}) ^ flipped);
    }
}

int stock_header_codec::point_index(fields header, int cell)
{
    const std::uint32_t word = word_of(header);
    int index = 0;
    for (int i = 0; i < d_bits_per_point; i++) {
        const int bit = cell * d_bits_per_point + i;
        const int plain = bit < stock_header_bits ? static_cast<int>((word >> bit) & 1) : 0;
        index |= (plain ^ d_scrambler[bit]) << i;
    }
    return index;
}

bool stock_header_codec::decode(span<const float> llr)
{
    const auto bits = std::min<std::size_t>(llr.size(), stock_header_bits);
    std::uint32_t word = 0;
    for (std::size_t bit = 0; bit < bits; bit++) {
        word |= static_cast<std::uint32_t>((llr[bit] > 0) != (d_scrambler[bit] != 0)) << bit;
    }
    const auto sent = static_cast<std::uint32_t>((std::uint64_t{ 1 } << bits) - 1);
    const std::uint32_t syndrome = (word_of(stock_header_fields(word)) ^ word) & sent;
    if (syndrome != 0) {
        if (bits < stock_header_bits) {
            return false;
        }
        d_repair.renew();
        const auto flips = d_repair.find(llr.subspan(0, bits), d_signatures, syndrome);
        if (flips.empty()) {
            return false;
        }
        for (const int bit : flips) {
            word ^= 1U << bit;
        }
    }
    d_decoded = stock_header_fields(word);
    return d_decoded.frame_bytes > stock_waveform::crc_bytes;
}

bool stock_header_codec::feed_back(span<float> extrinsic)
{
    std::fill(extrinsic.begin(), extrinsic.end(), 0);
    return true;
}

stock_payload_codec::stock_payload_codec(const stock_waveform& waveform, int repair_tries)
    : d_scrambler(
          stock_scrambler(waveform.scrambled() ? 0x7f : 0, stock_waveform::max_frame_bytes, 8)),
      d_signatures(8 * stock_waveform::max_frame_bytes), d_repair(repair_tries, payload_widenings)
{
    // A bit that is n from the end adds x^n, modulo the polynomial, here in reflected form.
    std::uint32_t remainder = 1U << 31;
    for (auto signature = d_signatures.rbegin(); signature != d_signatures.rend(); ++signature) {
        *signature = remainder;
        remainder = crc32_step(remainder);
    }
    d_frame.reserve(stock_waveform::max_frame_bytes);
}

bool stock_payload_codec::decode(span<const float> llr)
{
    d_frame.resize(llr.size() / 8);
    for (std::size_t i = 0; i < d_frame.size(); i++) {
        int byte = 0;
        for (int bit = 0; bit < 8; bit++) {
            byte |= static_cast<int>(llr[8 * i + bit] > 0) << bit;
        }
        d_frame[i] = static_cast<std::uint8_t>(byte ^ d_scrambler[i]);
    }
    const std::uint32_t syndrome = crc32_syndrome(d_frame);
    d_repaired_bits = 0;
    if (syndrome == 0) {
        return true;
    }
    const std::size_t bits = 8 * d_frame.size();
    d_doubtful_bits = std::count_if(llr.begin(), llr.begin() + bits,
                                    [](float value) { return std::abs(value) < doubtful_llr; });
    const span<const std::uint32_t> all(d_signatures);
    for (const int bit :
         d_repair.find(llr.subspan(0, bits), all.subspan(all.size() - bits, bits), syndrome)) {
        d_frame[bit / 8] ^= 1U << (bit % 8);
        d_repaired_bits++;
    }
    return d_repaired_bits > 0;
}

bool stock_payload_codec::feed_back(span<float> extrinsic)
{
    std::fill(extrinsic.begin(), extrinsic.end(), 0);
    return d_doubtful_bits <= most_doubtful_share * 8 * d_frame.size();
}

span<const std::uint8_t> stock_payload_codec::bytes() const
{
    return { d_frame.data(), d_frame.size() - stock_waveform::crc_bytes };
}

} // namespace gr::chanest::dsp
