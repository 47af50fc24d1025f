// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <cstdint>

namespace gr::chanest::dsp {

/// Writes the bits of `bytes`, one a byte, each byte's high bit first.
inline void unpack_bits(span<const std::uint8_t> bytes, std::uint8_t* bits)
{
    for (const std::uint8_t byte : bytes) {
        for (int place = 7; place >= 0; --place) {
            *bits++ = (byte >> place) & 1;
        }
    }
}

/// The reverse.
inline void pack_bits(const std::uint8_t* bits, span<std::uint8_t> bytes)
{
    for (std::uint8_t& byte : bytes) {
        byte = bits[0] << 7 | bits[1] << 6 | bits[2] << 5 | bits[3] << 4 | bits[4] << 3 |
               bits[5] << 2 | bits[6] << 1 | bits[7];
        bits += 8;
    }
}

} // namespace gr::chanest::dsp
