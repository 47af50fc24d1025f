// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <cstdint>
#include <vector>

namespace gr::chanest::dsp {

/// Square constellations with the Gray mapping of IEEE 802.11a: the first half of a symbol's bits
/// choose the real part, and a leading 1 makes it positive.
enum class modulation { bpsk, qpsk, qam16, qam64, qam256 };

/// From "bpsk", "qpsk", "16qam", "64qam" or "256qam".
modulation parse_modulation(const std::string& name);
const char* name_of(modulation kind);

constexpr int bits_per_symbol(modulation kind)
{
    return kind == modulation::bpsk ? 1 : 2 * static_cast<int>(kind);
}

/// Maps bits_per_symbol() bits, one a byte, to each item of `symbols`.
void map_bits(modulation kind, span<const std::uint8_t> bits, span<cfloat> symbols);

/// The points that a data cell may hold, at unit mean energy, and all soft decisions on them.
///
/// `equalized` is the sent symbol plus circular noise of variance 1/sinr, and a SINR of zero is an
/// erasure. A soft bit is a log-likelihood ratio, positive for 1. Inputs must be finite.
class constellation
{
public:
    static constexpr std::size_t max_points = 4096;

    constellation(modulation kind); // NOLINT(google-explicit-constructor)
    /// Any points, at any scale. Point i carries the bits of i, least significant first, as in
    /// gr-digital. Throws std::invalid_argument unless they are finite and not all zero.
    explicit constellation(span<const cfloat> points);

    /// Of a square one.
    modulation kind() const { return d_kind; }
    int bits() const { return d_bits; }
    /// What the given points were multiplied by.
    float scale() const { return d_scale; }
    /// The squared distance between the closest two points.
    float least_distance() const { return d_least_distance; }

    /// Writes bits() max-log soft bits a symbol.
    void soft_bits(span<const cfloat> equalized, span<const float> sinr, span<float> llr) const;

    /// The posterior mean and variance of each symbol. `prior` has bits() soft bits a symbol from
    /// a decoder, or is empty if all points are equally likely.
    void soft_symbols(span<const cfloat> equalized, span<const float> sinr, span<const float> prior,
                      span<cfloat> mean, span<float> variance) const;

    /// The squared distance from each symbol to the nearest point.
    void distances(span<const cfloat> equalized, span<float> squared) const;

private:
    modulation d_kind = modulation::bpsk;
    std::vector<cfloat> d_points; ///< empty for a square constellation
    int d_bits = 0;
    float d_scale = 1;
    float d_least_distance = 0;
};

} // namespace gr::chanest::dsp
