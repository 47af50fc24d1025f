// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/sequence.h"

#include <array>

namespace gr::chanest::dsp {

const std::uint8_t* sequence_bits()
{
    static const auto bits = [] {
        std::array<std::uint8_t, sequence_period> c = { 1, 0, 0, 1, 0, 1, 0, 1 };
        for (std::size_t n = 15; n < c.size(); ++n) {
            c[n] = c[n - 14] ^ c[n - 15];
        }
        return c;
    }();
    return bits.data();
}

} // namespace gr::chanest::dsp
