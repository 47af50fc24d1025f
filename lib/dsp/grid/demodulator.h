// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/grid/received_cells.h"

namespace gr::chanest::dsp {

/// Turns one antenna's samples of a cyclic-prefix frame into cells. The samples start with the
/// first symbol's prefix, and cover the grid. Frequencies are in cycles a sample.
class demodulator
{
public:
    explicit demodulator(const carrier_map& band);

    /// The sum of each prefix's copy times the prefix's conjugate, over the symbols' mean power.
    /// Its angle is the carrier's rotation over fft_len samples (van de Beek et al., 1997).
    cdouble prefix_correlation(const resource_grid& grid, span<const cfloat> samples);

    /// Removes `frequency`, with its phase zero at the first sample, and writes a row for each
    /// symbol from a unitary FFT. The windows lie `timing_shift` samples after the end of each
    /// prefix. A symbol that screen_symbols() erases becomes zeros.
    void demodulate(const resource_grid& grid, span<const cfloat> samples, double frequency,
                    int timing_shift, span<cfloat> rows);

private:
    /// Sets d_powers, and returns the RMS.
    float screen(const resource_grid& grid, span<const cfloat> samples);

    fft d_transform;
    std::vector<cfloat> d_ramp;
    std::vector<float> d_powers;
};

} // namespace gr::chanest::dsp
