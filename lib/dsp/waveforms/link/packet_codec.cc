// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/packet_codec.h"

#include "dsp/common/crc.h"

#include <algorithm>

namespace gr::chanest::dsp {
namespace {

constexpr int crc32_len = 4;

} // namespace

int packet_codec::n_symbols(int length, mcs scheme) const
{
    return d_symbols.symbols_needed(length + crc32_len, scheme);
}

void packet_codec::encode(span<const std::uint8_t> packet, mcs scheme, span<cfloat> carriers)
{
    const std::uint32_t crc = crc32(packet);
    d_frame.assign(packet.begin(), packet.end());
    for (int i = 0; i < crc32_len; ++i) {
        d_frame.push_back(crc >> (8 * i));
    }
    d_symbols.start(d_frame.size(), scheme, n_symbols(packet.size(), scheme));
    d_symbols.encode(d_frame, carriers);
}

void packet_codec::expect(int length, mcs scheme)
{
    d_frame.resize(length + crc32_len);
    d_symbols.start(d_frame.size(), scheme, n_symbols(length, scheme));
}

bool packet_codec::decode(span<const cfloat> equalized, span<const float> sinr)
{
    return decode(d_symbols.soft_bits(equalized, sinr));
}

bool packet_codec::decode(span<const float> llr)
{
    d_symbols.decode(llr, d_frame);
    return crc32_syndrome(d_frame) == 0;
}

span<const std::uint8_t> packet_codec::packet() const
{
    return { d_frame.data(), d_frame.size() - crc32_len };
}

bool packet_codec::feed_back(span<float> extrinsic)
{
    const bool progresses = d_symbols.feed_back(extrinsic);
    if (!d_code_aided) {
        std::fill(extrinsic.begin(), extrinsic.end(), 0);
    }
    return progresses;
}

} // namespace gr::chanest::dsp
