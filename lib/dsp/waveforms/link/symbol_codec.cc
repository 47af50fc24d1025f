// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/symbol_codec.h"

#include "dsp/code/bits.h"
#include "dsp/waveforms/link/sequence.h"

#include <algorithm>

namespace gr::chanest::dsp {
namespace {

constexpr std::size_t scrambler_start = 1000;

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
    const int n_slots = scheme.is_ldpc()
                            ? interleaved_ldpc::least_slots(8 * n_bytes, scheme)
                            : interleaved_convolutional::least_slots(8 * n_bytes, scheme);
    const int bits_a_symbol = d_shape.n_data * bits_per_symbol(scheme.constellation());
    return (n_slots + bits_a_symbol - 1) / bits_a_symbol;
}

interleaved_code& symbol_codec::code()
{
    return d_shape.scheme.is_ldpc() ? static_cast<interleaved_code&>(d_ldpc) : d_convolutional;
}

void symbol_codec::start(int n_bytes, mcs scheme, int n_symbols)
{
    if (8 * n_bytes != d_shape.n_bits || scheme.index != d_shape.scheme.index ||
        n_symbols != d_shape.n_symbols) {
        d_shape = { 8 * n_bytes, scheme, n_symbols, d_shape.n_data };
        d_bits.resize(d_shape.n_bits);
        code().plan(d_shape);
    }
    code().restart();
}

void symbol_codec::encode(span<const std::uint8_t> bytes, span<cfloat> carriers)
{
    unpack_bits(bytes, d_bits.data());
    scramble(d_bits);
    d_slots.resize(d_shape.n_slots());
    code().encode(d_bits, d_slots);
    map_bits(d_shape.scheme.constellation(), d_slots, carriers);
}

span<const float> symbol_codec::soft_bits(span<const cfloat> equalized, span<const float> sinr)
{
    const constellation points = d_shape.scheme.constellation();
    d_llr.resize(equalized.size() * points.bits());
    points.soft_bits(equalized, sinr, d_llr);
    return d_llr;
}

void symbol_codec::decode(span<const float> llr, span<std::uint8_t> bytes)
{
    code().decode(llr, d_bits);
    d_slots.assign(d_bits.begin(), d_bits.end());
    scramble(d_slots);
    pack_bits(d_slots.data(), bytes);
}

} // namespace gr::chanest::dsp
