// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/common/types.h"

#include <vector>

namespace gr::chanest::dsp {

/// The first power of two from `least`.
inline int next_power_of_two(int least)
{
    return 1 << static_cast<int>(std::ceil(std::log2(least)));
}

/// The conjugate-cyclic frequency estimator of Ciblat, Loubaton, Serpedin and Giannakis (2002).
///
/// The products y(n + lag) y(n) of a noncircular signal hold a line at twice its carrier,
/// whatever the timing and the channel. The criterion J sums that line's power over the lags
/// from -max_lag to max_lag. search() evaluates J on a grid; peaks() and refine() then work on
/// the same samples. Nothing is allocated after construction.
///
/// Frequencies are those of the carrier, in cycles a sample, from -1/4 up to 1/4. J is divided
/// by the square of the samples' mean power, so it does not depend on their level: clean BPSK
/// reaches 1, and white noise averages (4 max_lag + 2) / N. DC and tones are noncircular too,
/// so remove them first. Samples that are all zero, or hold NaN or infinity, give J = 0.
class cyclic_cfo
{
public:
    struct peak {
        double frequency = 0; ///< cycles a sample
        float criterion = 0;  ///< J at that frequency
    };

    /// `block_len` is the most samples that a search takes. `grid_len`, the FFT's size, is at
    /// least that. A grid of twice the block loses up to 0.9 dB of a peak between two points,
    /// and one of four times 0.2 dB. A search costs max_lag + 1 FFTs.
    cyclic_cfo(int block_len, int max_lag, int grid_len);

    /// J on the grid (eq. 4), valid until the next search. Point k is at k / (2 grid_len).
    span<const float> search(span<const cfloat> samples);

    /// Fills `best` with the highest local maxima of the grid, highest first and interpolated
    /// between its points. Returns how many there were.
    int peaks(span<peak> best) const;

    /// The maximum of J within a grid step or two of `frequency`, by Newton's method.
    peak refine(double frequency);

    /// |r(lag)|^2 at `frequency`: the share of J that each of `lag` and `-lag` has.
    float lag_power(double frequency, int lag);

    /// The error variance of a refined `frequency`, in (cycles a sample)^2, from the scatter of
    /// the line's phase along the block. It is the sample counterpart of eq. 13, and means
    /// nothing at a wrong peak. Infinite where J is zero.
    double variance(double frequency);

private:
    span<const cfloat> products(int lag) const;
    void tune(double frequency);

    int d_block_len;
    int d_max_lag;
    int d_count = 0;
    fft d_fft;
    std::vector<cfloat> d_scaled;
    std::vector<cfloat> d_products; // [lag][n]
    std::vector<cfloat> d_carrier;  // exp(-j 2 pi alpha n)
    std::vector<float> d_grid;
};

} // namespace gr::chanest::dsp
