// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/mobile/mobile_burst.h"

#include "dsp/common/fft.h"
#include "dsp/common/simd.h"
#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

bin_map::bin_map(const carrier_grid& grid)
{
    for (int n = 0; n < grid.width(); n++) {
        const int bin = bin_of(grid.carriers[n], grid.fft_len);
        if (d_stretches.empty() || bin != d_stretches.back().bin + d_stretches.back().count) {
            d_stretches.push_back({ n, bin, 0 });
        }
        d_stretches.back().count++;
    }
}

void bin_map::to_bins(const cfloat* row, cfloat* bins) const
{
    for (const stretch& part : d_stretches) {
        std::copy_n(row + part.position, part.count, bins + part.bin);
    }
}

void bin_map::to_row(const cfloat* bins, cfloat* row) const
{
    for (const stretch& part : d_stretches) {
        std::copy_n(bins + part.bin, part.count, row + part.position);
    }
}

CHANEST_SIMD void channel_looks::measure(const carrier_grid& grid, span<const cfloat> rows,
                                         const known_symbols& known, float scale,
                                         const std::vector<bool>& erased)
{
    const int width = grid.width();
    precision.resize(rows.size() / width);
    n_full = known.leading.size() / width;
    full.resize(known.leading.size());
    comb.resize(known.pilots.size());
    for (int k = 0; k < size(); k++) {
        const cfloat* row = &rows[k * width];
        const bool whole = k < n_full;
        const int count = whole ? width : grid.n_pilots();
        const int first = (whole ? k : k - n_full) * count;
        const cfloat* sent = (whole ? known.leading : known.pilots).data() + first;
        cfloat* look = (whole ? full : comb).data() + first;
        if (erased[k]) {
            std::fill_n(look, count, 0);
            precision[k] = 0;
            continue;
        }
        if (!whole) {
            for (int i = 0; i < count; i++) {
                look[i] = row[grid.pilots[i]];
            }
            row = look;
        }
        float noise_gain = 0;
#pragma omp simd reduction(+ : noise_gain)
        for (int i = 0; i < count; i++) {
            const float inverse = 1 / power(sent[i]);
            look[i] = row[i] * std::conj(sent[i]) * (scale * inverse);
            noise_gain += inverse;
        }
        precision[k] = count / noise_gain;
    }
}

void channel_looks::set_noise(float full_var, float comb_var)
{
    for (int k = 0; k < size(); k++) {
        precision[k] /= k < n_full ? full_var : comb_var;
    }
}

double mean_power(span<const cfloat> items)
{
    return items.empty() ? 0.0
                         : static_cast<double>(energy(items.data(), items.size())) / items.size();
}

float screen_rows(span<const cfloat> items, int width, std::vector<bool>& erased)
{
    std::vector<double> levels(items.size() / width);
    std::vector<double> heard;
    for (std::size_t k = 0; k < levels.size(); k++) {
        const double level = mean_power(items.row(k, width));
        if (level > 1e-30 && level < 1e30) {
            heard.push_back(levels[k] = level);
        }
    }
    erased.assign(levels.size(), true);
    if (heard.empty()) {
        return 1;
    }
    const auto median = heard.begin() + heard.size() / 2;
    std::nth_element(heard.begin(), median, heard.end());
    double sum = 0;
    int count = 0;
    for (std::size_t k = 0; k < levels.size(); k++) {
        if (levels[k] > 0 && levels[k] < 300 * *median) {
            erased[k] = false;
            sum += levels[k];
            count++;
        }
    }
    return std::sqrt(sum / count);
}

} // namespace gr::chanest::dsp
