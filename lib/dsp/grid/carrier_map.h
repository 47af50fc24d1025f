// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <vector>

namespace gr::chanest::dsp {

/// The carriers that a waveform uses. A *row* holds one symbol's values on them in rising order,
/// and a *position* is an index into a row.
class carrier_map
{
public:
    /// `carriers` are numbered from -fft_len/2. They are distinct and rising, and at least one.
    carrier_map(int fft_len, std::vector<int> carriers);

    int fft_len() const { return d_fft_len; }
    int width() const { return d_carriers.size(); }
    const std::vector<int>& carriers() const { return d_carriers; }
    /// The least difference in delay that the carriers resolve, in samples.
    double resolution() const { return d_fft_len / (d_carriers.back() - d_carriers.front() + 1.0); }

    /// Copies a row, times `gain`, to the bins of an FFT. Unused bins are left as they are.
    void to_bins(const cfloat* row, float gain, cfloat* bins) const;
    /// The reverse.
    void to_row(const cfloat* bins, float gain, cfloat* row) const;

    /// Writes the row that a path of this delay, in samples, and this gain makes of all ones.
    void path_response(double delay, double gain, cfloat* row) const;

private:
    /// Carriers that are neighbours both in a row and in the FFT.
    struct stretch {
        int position;
        int bin;
        int count;
    };

    int d_fft_len;
    std::vector<int> d_carriers;
    std::vector<stretch> d_stretches;
};

} // namespace gr::chanest::dsp
