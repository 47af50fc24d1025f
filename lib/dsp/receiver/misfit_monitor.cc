// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/misfit_monitor.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"

namespace gr::chanest::dsp {
namespace {

/// The mean squared distance between a known value and a cell that has nothing to do with it.
constexpr float unrelated_distance = 2;

/// A point that falls anywhere in a square of side d is d^2 / 6 from its middle.
constexpr float uniform_in_square = 1 / 6.0f;

/// The SINR that is left to cells that tell nothing: that of two unrelated values.
constexpr float unrelated_sinr = 1 / unrelated_distance;

/// The noise is far from white if this many carriers misfit, and hold this share of all the misfit.
constexpr int coloured_carriers = 2;
constexpr float coloured_share = 0.15f;
/// A cell's own evidence is that of the carriers this near. Its carrier's counts as much again.
constexpr int near_cells = 2;
/// No SINR is raised by more than this, as few cells can lie near their points by chance.
constexpr float most_correction = 10;

/// A smaller change of a symbol's or a carrier's SINR seldom changes what a decoder makes of it.
constexpr float notable_discount = 0.4f;

/// A mean of `count` exponential values exceeds this about once in a thousand times.
float chance_level(float count) { return 1 + 3 / std::sqrt(count) + 6 / count; }

} // namespace

float misfit_monitor::evidence::discount(float usual) const
{
    return count > 0 && misfit > usual * count * chance_level(count) ? correction(usual) : 1;
}

float misfit_monitor::evidence::correction(float usual) const
{
    // The nearest point is often not the one sent, so the distance to it levels off at the ceiling
    // while the true error goes on growing.
    const float headroom = std::max(1 - misfit / ceiling, 0.0f);
    const float lowest =
        misfit > count ? std::min(count / misfit, unrelated_sinr * count / sinr) : 1;
    return std::max(headroom * usual * count / misfit, lowest);
}

CHANEST_SIMD void measure_distances(const resource_grid& grid, int symbol, const cfloat* symbols,
                                    float* distances, float* ceilings, float* scratch)
{
    const std::size_t width = grid.width();
    const cfloat* known = grid.known(symbol);
#pragma omp simd
    for (std::size_t n = 0; n < width; n++) {
        distances[n] = power(iq_at(symbols, n) - iq_at(known, n));
        ceilings[n] = unrelated_distance;
    }
    grid.for_each_run(symbol, [&](const resource_grid::data_run& run) {
        int first = width;
        int last = 0;
        for (const int n : run.positions) {
            first = std::min(first, n);
            last = std::max(last, n);
        }
        // Measuring all the cells between its ends is cheaper than gathering a dense run.
        const std::size_t extent = last - first + 1;
        const bool is_dense = 4 * run.positions.size() > extent;
        if (is_dense) {
            run.points.distances({ symbols + first, extent }, { scratch + first, extent });
        }
        const float level = uniform_in_square * run.points.least_distance();
        for (const int n : run.positions) {
            if (!is_dense) {
                run.points.distances({ symbols + n, 1 }, { scratch + n, 1 });
            }
            distances[n] = scratch[n];
            ceilings[n] = level;
        }
    });
}

CHANEST_SIMD void misfit_monitor::measure(const resource_grid& grid, const equalized_cells& cells,
                                          int symbol)
{
    float* misfit = d_misfit.row(symbol);
    measure_distances(grid, symbol, cells.symbols.row(symbol), misfit, d_ceiling.row(symbol),
                      d_scratch.data());
    std::transform(misfit, misfit + grid.width(), cells.sinr.row(symbol), misfit,
                   std::multiplies<>());
}

CHANEST_SIMD bool misfit_monitor::check_carriers(const equalized_cells& cells)
{
    const int width = d_misfit.width();
    float* count = d_scratch.data();
    float* misfit = count + width;
    float* ceiling = misfit + width;
    float* sinr = ceiling + width;
    std::fill(d_scratch.begin(), d_scratch.end(), 0);
    for (int k = 0; k < d_misfit.n_symbols(); k++) {
        const float* row_misfit = d_misfit.row(k);
        const float* row_ceiling = d_ceiling.row(k);
        const float* row_sinr = cells.sinr.row(k);
#pragma omp simd
        for (int n = 0; n < width; n++) {
            count[n] += row_sinr[n] > 0 ? 1 : 0;
            misfit[n] += row_misfit[n];
            ceiling[n] += row_ceiling[n] * row_sinr[n];
            sinr[n] += row_sinr[n];
        }
    }
    d_carrier_factors.resize(width);
    for (int n = 0; n < width; n++) {
        d_carrier_factors[n] = misfit[n] / std::max(count[n], 1.0f);
    }
    // What all carriers share is left to the check of each symbol.
    const float usual = std::max(median(d_carrier_factors), 1.0f);
    d_carriers.resize(width);
    float total = 0;
    float misfitting = 0;
    int n_misfitting = 0;
    for (int n = 0; n < width; n++) {
        d_carriers[n] = { count[n], misfit[n], ceiling[n], sinr[n] };
        d_carrier_factors[n] = d_carriers[n].discount(usual);
        total += misfit[n];
        misfitting += d_carrier_factors[n] < 1 ? misfit[n] : 0;
        n_misfitting += d_carrier_factors[n] < 1 ? 1 : 0;
    }
    d_any_carrier = n_misfitting > 0;
    return n_misfitting >= coloured_carriers && misfitting > coloured_share * total;
}

void misfit_monitor::map_symbol(equalized_cells& cells, int symbol)
{
    const int width = d_misfit.width();
    const float* misfits = d_misfit.row(symbol);
    const float* ceilings = d_ceiling.row(symbol);
    float* sinrs = cells.sinr.row(symbol);
    float* factors = d_cell_factors.row(symbol);
    const float most = d_known_factors[symbol] < 1 ? d_known_factors[symbol] : most_correction;
    for (int n = 0; n < width; n++) {
        const evidence& carrier = d_carriers[n];
        const float share = (2 * near_cells + 1) / std::max(carrier.count, 1.0f);
        evidence sum{ share * carrier.count, share * carrier.misfit, share * carrier.ceiling,
                      share * carrier.sinr };
        for (int m = std::max(n - near_cells, 0); m < std::min(n + near_cells + 1, width); m++) {
            sum.count += sinrs[m] > 0 ? 1 : 0;
            sum.misfit += misfits[m];
            sum.ceiling += ceilings[m] * sinrs[m];
            sum.sinr += sinrs[m];
        }
        factors[n] = sum.misfit > 0 ? std::min(sum.correction(1), most) : 1;
    }
    for (int n = 0; n < width; n++) {
        sinrs[n] *= factors[n];
    }
}

CHANEST_SIMD void misfit_monitor::check_symbol(const resource_grid& grid,
                                               const equalized_cells& cells, int symbol)
{
    const auto factor_of = [&](bool data) {
        const float* misfits = d_misfit.row(symbol);
        const float* ceilings = d_ceiling.row(symbol);
        const float* sinrs = cells.sinr.row(symbol);
        const float* factors = d_carrier_factors.data();
        const int width = grid.width();
        float count = 0;
        float misfit = 0;
        float ceiling = 0;
        float sinr = 0;
#pragma omp simd reduction(+ : count, misfit, ceiling, sinr)
        for (int n = 0; n < width; n++) {
            const float factor = (ceilings[n] < unrelated_distance) == data ? factors[n] : 0;
            count += factor * sinrs[n] > 0 ? 1 : 0;
            misfit += factor * misfits[n];
            ceiling += factor * sinrs[n] * ceilings[n];
            sinr += factor * sinrs[n];
        }
        return evidence{ count, misfit, ceiling, sinr }.discount(1);
    };
    // Data that was decided a quarter turn off fits perfectly. Only the pilots show that.
    d_known_factors[symbol] = factor_of(false);
    d_data_factors[symbol] = std::min(factor_of(true), d_known_factors[symbol]);
}

bool misfit_monitor::check(const resource_grid& grid, equalized_cells& cells)
{
    d_misfit.resize_like(cells.sinr);
    d_ceiling.resize_like(cells.sinr);
    d_scratch.resize(4 * grid.width());
    d_data_factors.resize(grid.n_symbols());
    d_known_factors.resize(grid.n_symbols());
    for (int k = 0; k < grid.n_symbols(); k++) {
        measure(grid, cells, k);
    }
    d_mapped = check_carriers(cells);
    for (int k = 0; k < grid.n_symbols(); k++) {
        check_symbol(grid, cells, k);
    }
    if (!d_mapped) {
        apply(grid, cells.sinr);
        const auto is_low = [](float factor) { return factor < notable_discount; };
        return std::any_of(d_data_factors.begin(), d_data_factors.end(), is_low) ||
               std::any_of(d_carrier_factors.begin(), d_carrier_factors.end(), is_low);
    }
    d_cell_factors.resize_like(cells.sinr);
    for (int k = 0; k < grid.n_symbols(); k++) {
        map_symbol(cells, k);
    }
    return true;
}

CHANEST_SIMD void misfit_monitor::apply(const resource_grid& grid, cell_array<float>& weights) const
{
    const int width = grid.width();
    const float* factors = d_carrier_factors.data();
    for (int k = 0; k < grid.n_symbols(); k++) {
        const float of_data = d_data_factors[k];
        const float of_known = d_known_factors[k];
        const float* ceilings = d_ceiling.row(k);
        const bool changes = d_any_carrier || of_data < 1 || of_known < 1;
        for (int a = 0; changes && a < weights.n_antennas(); a++) {
            float* row = weights.row(a, k);
            if (d_mapped) {
                std::transform(
                    row, row + width, d_cell_factors.row(k), row,
                    [](float weight, float factor) { return weight * std::min(factor, 1.0f); });
                continue;
            }
#pragma omp simd
            for (int n = 0; n < width; n++) {
                row[n] *= factors[n] * (ceilings[n] < unrelated_distance ? of_data : of_known);
            }
        }
    }
}

} // namespace gr::chanest::dsp
