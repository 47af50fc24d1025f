// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/grid/received_cells.h"

namespace gr::chanest::dsp {

/// Turns the samples of a cyclic-prefix frame into cells. Each antenna's start with the first
/// symbol's prefix, and cover the grid. Frequencies are in cycles a sample.
class demodulator
{
public:
    explicit demodulator(const carrier_map& band);

    /// The carrier offset that turns the prefixes into their copies (van de Beek et al., 1997),
    /// within half a carrier spacing of `near`.
    double prefix_frequency(const resource_grid& grid, span<const cfloat> samples, double near = 0);

    /// Removes `frequency`, with its phase zero at the first sample, and writes a row for each
    /// symbol from a unitary FFT. The windows lie `timing_shift` samples after the end of each
    /// prefix. A symbol that screen_symbols() erases becomes zeros.
    void demodulate(const resource_grid& grid, span<const cfloat> samples, double frequency,
                    int timing_shift, span<cfloat> rows);

private:
    /// For one antenna: each prefix's copy times the prefix's conjugate, over the mean power.
    cdouble prefix_correlation(const resource_grid& grid, span<const cfloat> samples);
    void demodulate_antenna(const resource_grid& grid, span<const cfloat> samples, double frequency,
                            int timing_shift, span<cfloat> rows);
    /// Sets d_powers, and returns the RMS.
    float screen(const resource_grid& grid, span<const cfloat> samples);

    fft d_transform;
    std::vector<cfloat> d_ramp;
    std::vector<float> d_powers;
};

} // namespace gr::chanest::dsp
