// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <cstdint>

namespace gr::chanest::dsp {

/// Square constellations of unit mean energy, with the Gray mapping of IEEE 802.11a: the first
/// half of a symbol's bits choose the real part, and a leading 1 makes it positive.
enum class modulation { bpsk, qpsk, qam16, qam64 };

/// From "bpsk", "qpsk", "16qam" or "64qam".
modulation parse_modulation(const std::string& name);
const char* name_of(modulation kind);

constexpr int bits_per_symbol(modulation kind)
{
    return kind == modulation::bpsk ? 1 : 2 * static_cast<int>(kind);
}

/// Maps bits_per_symbol() bits, one a byte, to each item of `symbols`.
void map_bits(modulation kind, span<const std::uint8_t> bits, span<cfloat> symbols);

// Below, `equalized` is the sent symbol plus circular noise of variance 1/sinr. A SINR of zero
// is an erasure. Inputs must be finite.

/// Writes bits_per_symbol() max-log likelihood ratios a symbol. Positive means 1.
void soft_bits(modulation kind, span<const cfloat> equalized, span<const float> sinr,
               span<float> llr);

/// The posterior mean and variance of each symbol, all points being equally likely.
void soft_symbols(modulation kind, span<const cfloat> equalized, span<const float> sinr,
                  span<cfloat> mean, span<float> variance);

} // namespace gr::chanest::dsp
