// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <cstdint>
#include <optional>

namespace gr::chanest::dsp {

/// Moves a stream in frequency, and may remove its DC first, which would otherwise become a tone.
class frequency_translator
{
public:
    /// `frequency` is in cycles a sample. With `remove_dc`, samples come out in whole blocks.
    frequency_translator(double frequency, bool remove_dc);

    void push(span<const cfloat> samples);
    /// Releases the last samples.
    void finish();
    /// Fills `out` as far as it can, and returns the count.
    std::size_t pull(span<cfloat> out);
    void restart() { *this = frequency_translator(d_frequency, d_remove_dc); }

private:
    /// The mean of this many takes one part in as many of a white signal's power.
    static constexpr std::size_t dc_block_len = 8192;

    void release(std::size_t count);

    double d_frequency;
    bool d_remove_dc;
    std::optional<cfloat> d_dc;
    double d_phase = 0; ///< in cycles, at d_n_ready
    std::vector<cfloat> d_samples;
    std::size_t d_n_pulled = 0;
    std::size_t d_n_ready = 0;
};

} // namespace gr::chanest::dsp
