// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::chanest::dsp {

constexpr std::size_t sequence_period = 32767;

/// One period of the waveform's pseudo-random bits, one a byte: c[n] = c[n-14] xor c[n-15],
/// starting 1 0 0 1 0 1 0 1 0 0 0 0 0 0 0.
const std::uint8_t* sequence_bits();

/// +1 where bit `n` of that sequence is 0, and -1 where it is 1.
inline float sequence_sign(std::size_t n)
{
    return sequence_bits()[n % sequence_period] ? -1.0f : 1.0f;
}

} // namespace gr::chanest::dsp
