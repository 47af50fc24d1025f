// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/header_codec.h"

#include <gnuradio/digital/crc.h>

#include <array>

namespace gr::chanest::dsp {
namespace {

using header_bytes = std::array<std::uint8_t, 5>;
constexpr mcs header_scheme{ 2 }; // qpsk-1/2

unsigned crc16_of(const header_bytes& bytes)
{
    static digital::crc crc(16, 0x1021, 0xFFFF, 0, false, false);
    return crc.compute(bytes.data(), 3);
}

} // namespace

void header_codec::encode(const header& fields, span<cfloat> carriers)
{
    header_bytes bytes{};
    bytes[0] = fields.version << 4 | fields.scheme.index;
    bytes[1] = fields.length >> 8;
    bytes[2] = fields.length;
    const unsigned crc = crc16_of(bytes);
    bytes[3] = crc >> 8;
    bytes[4] = crc;
    d_symbols.encode(bytes, header_scheme, carriers);
}

std::optional<header> header_codec::decode(span<const cfloat> equalized, span<const float> sinr)
{
    header_bytes bytes{};
    d_symbols.decode(d_symbols.soft_bits(equalized, sinr, header_scheme), header_scheme, bytes);
    if (crc16_of(bytes) != static_cast<unsigned>(bytes[3] << 8 | bytes[4])) {
        return std::nullopt;
    }
    return header{ bytes[1] << 8 | bytes[2], mcs{ bytes[0] & 15 }, bytes[0] >> 4 };
}

} // namespace gr::chanest::dsp
