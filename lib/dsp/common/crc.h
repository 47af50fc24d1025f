// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <array>
#include <cstdint>

namespace gr::chanest::dsp {

/// A CRC of 8 to 32 bits that takes each byte from its highest bit. Nothing is added at the end.
template <int Bits, std::uint32_t Polynomial>
std::uint32_t crc(span<const std::uint8_t> bytes, std::uint32_t remainder = 0)
{
    static constexpr auto table = [] {
        std::array<std::uint32_t, 256> steps{};
        for (std::uint32_t byte = 0; byte < steps.size(); byte++) {
            steps[byte] = byte << (Bits - 8);
            for (int bit = 0; bit < 8; bit++) {
                steps[byte] = steps[byte] << 1 ^ (steps[byte] >> (Bits - 1) & 1) * Polynomial;
            }
        }
        return steps;
    }();
    for (const std::uint8_t byte : bytes) {
        remainder = remainder << 8 ^ table[(remainder >> (Bits - 8) ^ byte) & 0xff];
    }
    return remainder & ~0U >> (32 - Bits);
}

/// The remainder of crc32() after one more bit of zero.
constexpr std::uint32_t crc32_step(std::uint32_t x) { return x >> 1 ^ (x & 1) * 0xedb88320; }

/// The CRC of Ethernet, which takes each byte from its lowest bit, and is sent likewise.
inline std::uint32_t crc32(span<const std::uint8_t> bytes)
{
    static constexpr auto table = [] {
        std::array<std::uint32_t, 256> steps{};
        for (std::uint32_t i = 0; i < 8 * steps.size(); i++) {
            steps[i / 8] = crc32_step(i % 8 == 0 ? i / 8 : steps[i / 8]);
        }
        return steps;
    }();
    std::uint32_t remainder = ~0U;
    for (const std::uint8_t byte : bytes) {
        remainder = remainder >> 8 ^ table[(remainder ^ byte) & 0xff];
    }
    return ~remainder;
}

/// Zero if the last four bytes are the crc32() of the others.
inline std::uint32_t crc32_syndrome(span<const std::uint8_t> word)
{
    const std::uint8_t* sent = word.end() - 4;
    return crc32({ word.data(), word.size() - 4 }) ^
           (sent[0] | sent[1] << 8 | sent[2] << 16 | std::uint32_t{ sent[3] } << 24);
}

} // namespace gr::chanest::dsp
