// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/quick_synchronizer.h"

namespace gr::chanest::dsp {
namespace {

/// A mode is left out if its power is under this share of the most noise that the code could bear.
constexpr double negligible_mode = 0.01;

/// Prefixes match their copies this well up to about 0.17 cycles of fading a symbol.
constexpr double sure_prefix_match = 0.75;

} // namespace

quick_synchronizer::quick_synchronizer(const resource_grid& grid) : d_demodulator(grid.band()) {}

const quick_synchronizer::modes& quick_synchronizer::modes_for(const resource_grid& grid,
                                                               const presumed_paths& paths)
{
    if (d_modes.size() > max_cached_spans) {
        d_modes.clear();
    }
    modes& made = d_modes[paths];
    if (!made.shapes.empty()) {
        return made;
    }
    measurements row;
    row.load_whole_row(grid.width());
    const auto [delays, powers] = paths.profile();
    delay_modes found(grid.band());
    found.set_paths(delays, powers, row);
    made.shapes.assign(found.shapes().begin(), found.shapes().end());
    for (int m = 0; m < found.size(); m++) {
        made.powers.push_back(mean_power(found.shapes().row(m, grid.width())));
    }
    return made;
}

bool quick_synchronizer::is_offset_sure() const
{
    return d_demodulator.prefix_match() > sure_prefix_match;
}

double quick_synchronizer::synchronize(const burst_grid& layout, const burst_info& burst,
                                       span<const cfloat> samples, span<cfloat> cells)
{
    const resource_grid& grid = layout.grid();
    const double frequency = d_demodulator.prefix_frequency(grid, samples);
    d_demodulator.demodulate(grid, samples, frequency, 0, cells);

    const modes& all = modes_for(grid, { burst, grid.longest_guard() });
    const double least = negligible_mode / layout.fields().scheme.least_snr();
    const std::size_t n_modes = 1 + std::count_if(all.powers.begin() + 1, all.powers.end(),
                                                  [=](double power) { return power > least; });
    d_statistics.resize(burst.n_antennas());
    for (std::size_t a = 0; a < d_statistics.size(); a++) {
        const double level =
            std::sqrt(mean_power(cells.row(a, cells.size() / d_statistics.size())));
        std::vector<cfloat>& shapes = d_statistics[a].shapes;
        shapes.resize(n_modes * grid.width());
        copy_scaled(level, all.shapes.data(), shapes.data(), shapes.size());
    }
    return frequency;
}

} // namespace gr::chanest::dsp
