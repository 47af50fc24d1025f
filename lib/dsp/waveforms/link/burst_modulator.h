// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/waveforms/link/frame_format.h"

namespace gr::chanest::dsp {

/// Builds the samples of a burst of either waveform. Their RMS is 0.25, and the rare peak past
/// modulus 1 is limited to it.
class burst_modulator
{
public:
    explicit burst_modulator(const profile& parameters);

    const frame_format& format() const { return d_format; }

    /// The burst's length for `n_rows` header and payload symbols.
    int burst_len(int n_rows) const;

    /// `data` holds the data carriers of the header symbols, then of the payload symbols.
    void modulate(span<const cfloat> data, span<cfloat> samples);

private:
    void write_symbol(const cfloat* row, cfloat* samples);

    frame_format d_format;
    fft d_inverse;
    float d_gain;
    std::vector<cfloat> d_opening; ///< all that precedes the first symbol
    std::vector<cfloat> d_rows;
};

} // namespace gr::chanest::dsp
