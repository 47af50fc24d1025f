// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/header_codec.h"

#include "dsp/common/crc.h"

#include <algorithm>
#include <array>

namespace gr::chanest::dsp {
namespace {

using header_bytes = std::array<std::uint8_t, 5>;
constexpr mcs header_scheme{ 2 }; // qpsk-1/2

/// The first byte has one bit for the code, three for the version, and four for the mode.
constexpr int first_convolutional_byte = 0x10;
constexpr int first_ldpc_byte = 0x90;

int first_byte_of(mcs scheme)
{
    return scheme.index +
           (scheme.is_ldpc() ? first_ldpc_byte - mcs::n_convolutional : first_convolutional_byte);
}

unsigned crc16_of(const header_bytes& bytes)
{
    return crc<16, 0x1021>({ bytes.data(), 3 }, 0xFFFF);
}

/// Where a carrier of an extension comes from. Each copy of the header symbols is moved by a third
/// of the band, so that a notch takes other bits.
int extension_source(int carrier, int n_carriers, int n_data)
{
    return (carrier + (1 + carrier / n_carriers) * (n_data / 3)) % n_carriers;
}

} // namespace

header_codec::header_codec(int n_data) : d_n_data(n_data), d_symbols(n_data)
{
    d_symbols.start(sizeof(header_bytes), header_scheme, n_symbols(n_data));
}

int header_codec::n_extension(int n_data, mcs scheme)
{
    const auto [numerator, denominator] = scheme.rate();
    const bool is_hardy = bits_per_symbol(scheme.constellation()) * numerator < denominator;
    return scheme.is_ldpc() && is_hardy ? n_extension(n_data) : 0;
}

void header_codec::encode(const header& fields, span<cfloat> carriers)
{
    header_bytes bytes{};
    bytes[0] = first_byte_of(fields.scheme);
    bytes[1] = fields.length >> 8;
    bytes[2] = fields.length;
    const unsigned crc = crc16_of(bytes);
    bytes[3] = crc >> 8;
    bytes[4] = crc;
    const std::size_t n_first = n_symbols(d_n_data) * d_n_data;
    d_symbols.encode(bytes, carriers.subspan(0, n_first));
    for (std::size_t i = 0; n_first + i < carriers.size(); ++i) {
        carriers[n_first + i] = carriers[extension_source(i, n_first, d_n_data)];
    }
}

std::optional<header> header_codec::check(span<const float> llr)
{
    header_bytes bytes{};
    d_symbols.decode(llr, bytes);
    if (crc16_of(bytes) != static_cast<unsigned>(bytes[3] << 8 | bytes[4])) {
        return std::nullopt;
    }
    const int length = bytes[1] << 8 | bytes[2];
    for (int index = 0; index < mcs::count; ++index) {
        if (first_byte_of({ index }) == bytes[0]) {
            return header{ length, { index } };
        }
    }
    return header{ length, {}, false };
}

std::optional<header> header_codec::decode(span<const cfloat> equalized, span<const float> sinr)
{
    const span<const float> llr = d_symbols.soft_bits(equalized, sinr);
    const std::size_t n_first = n_symbols(d_n_data) * d_n_data;
    d_llr.assign(llr.begin(), llr.begin() + 2 * n_first);
    const std::optional<header> fields = check(d_llr);
    if (fields || equalized.size() == n_first) {
        return fields;
    }
    for (std::size_t i = 0; n_first + i < equalized.size(); ++i) {
        const int source = extension_source(i, n_first, d_n_data);
        d_llr[2 * source] += llr[2 * (n_first + i)];
        d_llr[2 * source + 1] += llr[2 * (n_first + i) + 1];
    }
    return check(d_llr);
}

} // namespace gr::chanest::dsp
