// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/wiener/wiener_estimator.h"

namespace gr::chanest::dsp {
namespace {

/// The power of a path outside the span, beside that of one inside.
constexpr double outer_share = 0.03;
/// A mode is left out if its power is under this share of the most noise that the code could bear.
constexpr double negligible_mode = 0.01;
/// Interference between carriers that is under this share of the noise is left as a part of it.
constexpr double negligible_leakage = 0.15;
/// Modes are kept for this many spans.
constexpr std::size_t max_cached_spans = 64;

/// For paths at every half sample from `first` to `last`, and one beyond.
std::vector<cfloat> even_modes(const carrier_map& band, int first, int last)
{
    constexpr int outer = 2 * wiener_estimator::outer_samples;
    const double each = 1 / (last - first + 3 + 2 * outer * outer_share);
    std::vector<double> delays;
    std::vector<double> powers;
    for (int half = first - outer - 1; half <= last + outer + 1; half++) {
        delays.push_back(0.5 * half);
        powers.push_back(half < first - 1 || half > last + 1 ? outer_share * each : each);
    }
    measurements row;
    row.load_whole_row(band.width());
    delay_modes found(band);
    found.set_paths(delays, powers, row);
    return { found.shapes().begin(), found.shapes().end() };
}

} // namespace

wiener_estimator::wiener_estimator(const resource_grid& grid, int n_antennas)
    : d_smoother(grid, n_antennas), d_band(grid.band())
{
}

void wiener_estimator::assume(path_span paths, double least_snr, std::optional<double> doppler)
{
    d_doppler = doppler;
    if (d_modes.size() > max_cached_spans) {
        d_modes.clear();
    }
    const std::pair<int, int> ends(2 * paths.first, 2 * paths.last);
    std::vector<cfloat>& modes = d_modes[ends];
    if (modes.empty()) {
        modes = even_modes(d_band, ends.first, ends.second);
    }
    const int width = d_band.width();
    std::size_t size = width;
    while (size < modes.size() &&
           energy(&modes[size], width) > negligible_mode / least_snr * width) {
        size += width;
    }
    d_shapes = { modes.data(), size };
}

void wiener_estimator::estimate(const observation& seen, channel_estimate& channel)
{
    for (int a = 0; a < seen.received.n_antennas(); a++) {
        d_smoother.tracker(a).fix_shapes(seen, seen.pass > 0 ? &channel : nullptr, a, d_shapes,
                                         d_doppler);
    }
    const double leakage = seen.grid.leakage(d_smoother.tracker(0).doppler());
    const bool moves =
        seen.received.n_antennas() > 1 || leakage > negligible_leakage * seen.noise_var[0];
    d_smoother.write(seen, channel, moves);
}

} // namespace gr::chanest::dsp
