// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/quick_synchronizer.h"

namespace gr::chanest::dsp {
namespace {

/// Paths may lie this many samples outside the preamble's span, since it can have met them in a
/// fade or lost them in the noise. They get this share of the power of those inside.
constexpr int outer_paths = 2;
constexpr double outer_share = 0.03;

/// Modes below this share of the power cost more time than they gain.
constexpr double least_mode_power = 3e-4;

constexpr std::size_t max_cached_spans = 64;

/// The usual Doppler follows the last four bursts or so. A burst's own figure is rough, and counts
/// at this share if that is more: too slow a model does much more harm than too fast a one.
constexpr double usual_doppler_rate = 0.25;
constexpr double own_doppler_share = 0.8;
constexpr double least_quick_doppler = 0.004;

} // namespace

quick_synchronizer::quick_synchronizer(const resource_grid& grid, bool memory)
    : d_memory(memory), d_demodulator(grid.band())
{
}

const std::vector<cfloat>& quick_synchronizer::shapes_for(const resource_grid& grid, int first,
                                                          int last)
{
    if (std::exchange(d_n_symbols, grid.n_symbols()) != grid.n_symbols() ||
        d_shapes.size() > max_cached_spans) {
        d_shapes.clear();
    }
    std::vector<cfloat>& shapes = d_shapes[{ first, last }];
    if (!shapes.empty()) {
        return shapes;
    }
    std::vector<double> delays;
    std::vector<double> powers;
    const double each = 1 / (2 * (last - first) + 3 + 4 * outer_paths * outer_share);
    for (int half = 2 * (first - outer_paths) - 1; half <= 2 * (last + outer_paths) + 1; half++) {
        delays.push_back(0.5 * half);
        powers.push_back(half < 2 * first - 1 || half > 2 * last + 1 ? outer_share * each : each);
    }
    // Shapes that are orthogonal on this grid's pilots spare the smoother that work in each burst.
    received_cells ones;
    ones.load(grid, std::vector<cfloat>(std::size_t(grid.n_symbols()) * grid.width(), 1));
    measurements pilots;
    pilots.load({ grid, ones, {}, {} }, nullptr, 0);
    delay_modes modes(grid.band());
    modes.set_paths(delays, powers, pilots);
    for (int m = 0; m < modes.size(); m++) {
        const span<const cfloat> shape = modes.shapes().row(m, grid.width());
        if (m == 0 || mean_power(shape) > least_mode_power) {
            shapes.insert(shapes.end(), shape.begin(), shape.end());
        }
    }
    return shapes;
}

double quick_synchronizer::measure_doppler(const resource_grid& grid, span<const cfloat> cells)
{
    // The antennas' pilots lie side by side in one row.
    const span<const int> positions = grid.pilot_positions(grid.n_symbols() - 1);
    const std::size_t n_antennas = d_statistics.size();
    d_pilots.resize(grid.n_symbols() * n_antennas * positions.size());
    cfloat* next = d_pilots.data();
    for (int k = 0; k < grid.n_symbols(); k++) {
        for (std::size_t a = 0; a < n_antennas; a++) {
            const cfloat* row = cells.row(a * grid.n_symbols() + k, grid.width()).data();
            for (const int n : positions) {
                *next++ = row[n] * std::conj(grid.known(k)[n]);
            }
        }
    }
    const fading_rate seen =
        measure_fading(d_pilots, n_antennas * positions.size(), estimates::independent);
    const double own = seen.doppler + std::abs(seen.frequency); // the smoother knows of no offset
    if (!d_memory || !std::isfinite(own)) {
        return own;
    }
    d_usual_doppler =
        (1 - usual_doppler_rate) * d_usual_doppler.value_or(own) + usual_doppler_rate * own;
    return std::max(*d_usual_doppler, own_doppler_share * own);
}

double quick_synchronizer::synchronize(const resource_grid& grid, span<const cfloat> samples,
                                       double first_path, double last_path, span<cfloat> cells)
{
    d_statistics.resize(samples.size() / grid.n_samples());
    const double frequency = d_demodulator.prefix_frequency(grid, samples);
    d_demodulator.demodulate(grid, samples, frequency, 0, cells);
    const double doppler = std::max(least_quick_doppler, measure_doppler(grid, cells));

    const auto in_guard = [&](double delay) {
        return delay > 0 ? static_cast<int>(std::min<double>(delay, grid.longest_guard())) : 0;
    };
    const int first = in_guard(first_path);
    const std::vector<cfloat>& shapes =
        shapes_for(grid, first, std::max(first, in_guard(last_path)));
    for (std::size_t a = 0; a < d_statistics.size(); a++) {
        const double level =
            std::sqrt(mean_power(cells.row(a, cells.size() / d_statistics.size())));
        d_statistics[a].doppler = doppler;
        d_statistics[a].shapes.resize(shapes.size());
        copy_scaled(level, shapes.data(), d_statistics[a].shapes.data(), shapes.size());
    }
    return frequency;
}

} // namespace gr::chanest::dsp
