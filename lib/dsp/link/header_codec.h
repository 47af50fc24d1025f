// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/link/symbol_codec.h"

#include <optional>

namespace gr::chanest::dsp {

/// The version of the waveform that this module sends and receives.
constexpr int waveform_version = 1;

struct header {
    int length = 0; ///< of the packet, in bytes
    mcs scheme;
    int version = waveform_version;

    /// Whether this receiver can decode the payload that follows.
    bool supported() const
    {
        return version == waveform_version && scheme.index < mcs::count && length > 0;
    }
};

/// The header and its CRC-16 in QPSK, repeated over the data carriers of the header symbols.
class header_codec
{
public:
    explicit header_codec(int n_data) : d_symbols(n_data) {}

    /// Enough symbols to send each coded bit about four times.
    static int n_symbols(int n_data) { return (176 + n_data - 1) / n_data; }

    /// Fills `carriers`, which holds n_symbols() * n_data items.
    void encode(const header& fields, span<cfloat> carriers);

    /// Nothing unless the CRC holds. Check supported() before you use the fields.
    std::optional<header> decode(span<const cfloat> equalized, span<const float> sinr);

private:
    symbol_codec d_symbols;
};

} // namespace gr::chanest::dsp
