// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/carrier_map.h"

#include "dsp/common/fft.h"
#include "dsp/common/vector_ops.h"

namespace gr::chanest::dsp {

carrier_map::carrier_map(int fft_len, std::vector<int> carriers)
    : d_fft_len(fft_len), d_carriers(std::move(carriers))
{
    for (int n = 0; n < width(); n++) {
        const int bin = bin_of(d_carriers[n], fft_len);
        if (d_stretches.empty() || bin != d_stretches.back().bin + d_stretches.back().count) {
            d_stretches.push_back({ n, bin, 0 });
        }
        d_stretches.back().count++;
    }
}

void carrier_map::to_bins(const cfloat* row, float gain, cfloat* bins) const
{
    for (const stretch& part : d_stretches) {
        copy_scaled(gain, row + part.position, bins + part.bin, part.count);
    }
}

void carrier_map::to_row(const cfloat* bins, float gain, cfloat* row) const
{
    for (const stretch& part : d_stretches) {
        copy_scaled(gain, bins + part.bin, row + part.position, part.count);
    }
}

void carrier_map::path_response(double delay, double gain, cfloat* row) const
{
    const double slope = -delay / d_fft_len;
    for (const stretch& part : d_stretches) {
        fill_phasors(gain * phasor(slope * d_carriers[part.position]), slope,
                     { row + part.position, static_cast<std::size_t>(part.count) });
    }
}

} // namespace gr::chanest::dsp
