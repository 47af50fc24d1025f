// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveforms/link/symbol_codec.h"

#include <optional>

namespace gr::chanest::dsp {

struct header {
    int length = 0; ///< of the packet, in bytes
    mcs scheme;
    bool is_known = true; ///< if not, it names a version or a mode that this release lacks

    /// Whether this receiver can decode the payload that follows.
    bool supported() const { return is_known && length > 0; }
};

/// The header and its CRC-16 in QPSK, repeated over the data carriers of the header symbols.
///
/// That would not outlast a payload of under one bit a carrier. Such modes repeat it in an
/// *extension*, which lies between the leading symbols and the payload.
class header_codec
{
public:
    explicit header_codec(int n_data);

    /// Enough symbols to send each coded bit about four times.
    static int n_symbols(int n_data) { return (176 + n_data - 1) / n_data; }
    /// Those of an extension, and those of this mode's: the same, or none.
    static int n_extension(int n_data) { return 2 * n_symbols(n_data); }
    static int n_extension(int n_data, mcs scheme);

    /// Fills `carriers`, which holds the rows of the header symbols, and may go on with those of
    /// an extension.
    void encode(const header& fields, span<cfloat> carriers);

    /// Takes the same rows. Those where an extension would be count only if the first do not
    /// suffice. Nothing unless the CRC holds. Check supported() before you use the fields.
    std::optional<header> decode(span<const cfloat> equalized, span<const float> sinr);

private:
    std::optional<header> check(span<const float> llr);

    int d_n_data;
    symbol_codec d_symbols;
    std::vector<float> d_llr;
};

} // namespace gr::chanest::dsp
