// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/symbol_codec.h"

#include "dsp/link/sequence.h"

#include <algorithm>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

constexpr std::size_t scrambler_start = 1000;

/// Rate 3/4 drops the fourth and fifth of every six coded bits, as IEEE 802.11a does.
bool is_sent(int coded_index, mcs scheme)
{
    return !scheme.punctured() || (coded_index % 6 != 3 && coded_index % 6 != 4);
}

/// A stride that moves a golden-ratio share of the burst in time and of the band in frequency,
/// so that bits which are neighbours in the code fade independently.
int interleaver_stride(int n_symbols, int bits_a_symbol)
{
    int stride = n_symbols * 618 / 1000 * bits_a_symbol + bits_a_symbol * 382 / 1000;
    while (std::gcd(stride, n_symbols * bits_a_symbol) != 1) {
        ++stride;
    }
    return stride;
}

void scramble(span<std::uint8_t> bits)
{
    std::size_t phase = scrambler_start;
    for (std::size_t done = 0; done < bits.size(); phase = 0) {
        const std::size_t count = std::min(bits.size() - done, sequence_period - phase);
        const std::uint8_t* sequence = sequence_bits() + phase;
        std::uint8_t* run = bits.data() + done;
        for (std::size_t i = 0; i < count; ++i) {
            run[i] ^= sequence[i];
        }
        done += count;
    }
}

} // namespace

int symbol_codec::symbols_needed(int n_bytes, mcs scheme) const
{
    const int coded = convolutional_code::coded_len(8 * n_bytes);
    const int sent = scheme.punctured() ? coded / 6 * 4 + std::min(coded % 6, 3) : coded;
    const int bits_a_symbol = d_n_data * bits_per_symbol(scheme.constellation());
    return (sent + bits_a_symbol - 1) / bits_a_symbol;
}

void symbol_codec::plan(int n_bytes, mcs scheme, int n_carriers)
{
    const int bits_a_carrier = bits_per_symbol(scheme.constellation());
    const int n_slots = n_carriers * bits_a_carrier;
    if (n_bytes == d_planned_bytes && scheme.index == d_planned_scheme.index &&
        n_slots == static_cast<int>(d_source.size())) {
        return;
    }
    d_planned_bytes = n_bytes;
    d_planned_scheme = scheme;
    d_source.resize(n_slots);
    d_bits.resize(8 * n_bytes);

    const int n_coded = convolutional_code::coded_len(8 * n_bytes);
    const int stride = interleaver_stride(n_carriers / d_n_data, d_n_data * bits_a_carrier);
    int slot = 0;
    for (int placed = 0, coded = 0; placed < n_slots; coded = (coded + 1) % n_coded) {
        if (is_sent(coded, scheme)) {
            d_source[slot] = coded;
            slot = (slot + stride) % n_slots;
            ++placed;
        }
    }
}

void symbol_codec::encode(span<const std::uint8_t> bytes, mcs scheme, span<cfloat> carriers)
{
    map_bits(scheme.constellation(), sent_bits(bytes, scheme, carriers.size()), carriers);
}

span<const std::uint8_t> symbol_codec::sent_bits(span<const std::uint8_t> bytes, mcs scheme,
                                                 int n_carriers)
{
    plan(bytes.size(), scheme, n_carriers);
    for (std::size_t i = 0; i < d_bits.size(); ++i) {
        d_bits[i] = (bytes[i / 8] >> (7 - i % 8)) & 1;
    }
    scramble(d_bits);
    d_coded.resize(convolutional_code::coded_len(d_bits.size()));
    d_code.encode(d_bits, d_coded);
    d_sent.resize(d_source.size());
    for (std::size_t slot = 0; slot < d_source.size(); ++slot) {
        d_sent[slot] = d_coded[d_source[slot]];
    }
    return d_sent;
}

span<const float> symbol_codec::soft_bits(span<const cfloat> equalized, span<const float> sinr,
                                          mcs scheme)
{
    const constellation points = scheme.constellation();
    d_sent_llr.resize(equalized.size() * points.bits());
    points.soft_bits(equalized, sinr, d_sent_llr);
    return d_sent_llr;
}

void symbol_codec::decode(span<const float> llr, mcs scheme, span<std::uint8_t> bytes)
{
    plan(bytes.size(), scheme, llr.size() / bits_per_symbol(scheme.constellation()));
    d_coded_llr.assign(convolutional_code::coded_len(d_bits.size()), 0);
    for (std::size_t slot = 0; slot < d_source.size(); ++slot) {
        d_coded_llr[d_source[slot]] += llr[slot];
    }
    d_code.decode(d_coded_llr, d_bits);
    scramble(d_bits);
    const std::uint8_t* bits = d_bits.data();
    for (std::uint8_t& byte : bytes) {
        byte = bits[0] << 7 | bits[1] << 6 | bits[2] << 5 | bits[3] << 4 | bits[4] << 3 |
               bits[5] << 2 | bits[6] << 1 | bits[7];
        bits += 8;
    }
}

} // namespace gr::chanest::dsp
