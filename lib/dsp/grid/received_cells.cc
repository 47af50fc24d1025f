// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/received_cells.h"

#include "dsp/common/simd.h"

namespace gr::chanest::dsp {
namespace {

/// Outside these powers, sums of products leave single precision.
constexpr float least_power = 1e-30f;
constexpr float most_power = 1e30f;

/// 25 dB over the median symbol. Rayleigh fading peaks at about half as many decibels.
constexpr float impulse_ratio = 300;

/// Returns the mean power of the row.
CHANEST_SIMD float copy_usable(const cfloat* row, int width, cfloat* values, float* weight)
{
    const float* in = as_floats(row);
    float* out = as_floats(values);
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::ptrdiff_t n = 0; n < width; n++) {
        const float size = in[2 * n] * in[2 * n] + in[2 * n + 1] * in[2 * n + 1];
        // One comparison, which NaN and infinity also fail: GCC does not vectorise two.
        const bool usable = size + 0 * size > 0;
        out[2 * n] = usable ? in[2 * n] : 0;
        out[2 * n + 1] = usable ? in[2 * n + 1] : 0;
        weight[n] = usable ? 1 : 0;
        sum += usable ? size : 0;
    }
    return sum / width;
}

} // namespace

float screen_symbols(const resource_grid& grid, span<float> powers)
{
    std::vector<float> heard;
    for (int k = 0; k < grid.n_symbols(); k++) {
        const float gain = powers[k] / grid.mean_energy(k);
        powers[k] = gain > least_power && gain < most_power ? heard.emplace_back(gain) : 0;
    }
    if (heard.empty()) {
        return 1;
    }
    const float limit = impulse_ratio * median(heard);
    double received = 0;
    double sent = 0;
    for (int k = 0; k < grid.n_symbols(); k++) {
        powers[k] = powers[k] < limit ? powers[k] : 0;
        received += powers[k] * grid.mean_energy(k);
        sent += powers[k] > 0 ? grid.mean_energy(k) : 0;
    }
    return std::sqrt(received / sent);
}

void received_cells::load(const resource_grid& grid, span<const cfloat> cells)
{
    const int width = grid.width();
    const std::size_t n_symbols = grid.n_symbols();
    values.resize(cells.size() / (n_symbols * width), n_symbols, width);
    weight.resize_like(values);
    level.resize(n_antennas());
    std::vector<float> powers(n_symbols);
    for (int a = 0; a < n_antennas(); a++) {
        for (std::size_t k = 0; k < n_symbols; k++) {
            powers[k] = copy_usable(cells.row(a * n_symbols + k, width).data(), width,
                                    values.row(a, k), weight.row(a, k));
        }
        level[a] = screen_symbols(grid, powers);
        for (std::size_t k = 0; k < n_symbols; k++) {
            copy_scaled(powers[k] > 0 ? 1 / level[a] : 0, values.row(a, k), values.row(a, k),
                        width);
            if (powers[k] == 0) {
                std::fill_n(weight.row(a, k), width, 0);
            }
        }
    }
}

} // namespace gr::chanest::dsp
