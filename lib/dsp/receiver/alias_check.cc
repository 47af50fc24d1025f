// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/alias_check.h"

#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// Deviations by which a figure must stand clear of its own spread.
constexpr double clear_deviations = 3;

/// The slope of a sound estimate falls this far short of 1 in a frame of few fades.
constexpr double slope_tolerance = 0.1;
/// Fading of unit power passes this in under 2% of the cells, and a runaway estimate by far.
constexpr double wild_power = 4;
/// So many data cells give the slope to 0.02. Of a larger frame, only some are read.
constexpr std::size_t enough_cells = 4096;

/// Decisions find late paths that hold less of the power than this.
constexpr double least_late_share = 0.25;

} // namespace

int delay_period(const resource_grid& grid)
{
    const int fft_len = grid.band().fft_len();
    const std::vector<int>& carriers = grid.band().carriers();
    int spacing = 0;
    for (int k = 0, first = -1; k < grid.n_symbols(); k++) {
        for (const int n : grid.pilot_positions(k)) {
            first = first < 0 ? n : first;
            spacing = std::gcd(spacing, carriers[n] - carriers[first]);
        }
        if (spacing > 0 && spacing * grid.longest_guard() < fft_len) {
            return fft_len;
        }
    }
    return fft_len / std::max(spacing, 1);
}

float power_missed(const resource_grid& grid, const channel_estimate& channel,
                   const equalized_cells& cells)
{
    // Against the power that the estimate claims for a cell, the power that is heard has the slope
    // 1, or the squared correlation of the estimate with the channel.
    const int n_antennas = channel.error_var.n_antennas();
    std::vector<std::pair<double, double>> points;
    double mean_claimed = 0;
    double mean_heard = 0;
    const std::size_t stride = 1 + grid.n_data() / enough_cells;
    for (int k = 0; k < grid.n_symbols(); k++) {
        const span<const int> data = grid.data_positions(k);
        for (std::size_t i = k % stride; i < data.size(); i += stride) {
            const int n = data[i];
            double strength = 0;
            double claimed = 0;
            for (int a = 0; a < n_antennas; a++) {
                strength += power(channel.response().row(a, k)[n]);
                claimed += channel.error_var.row(a, k)[n];
            }
            claimed += strength;
            if (cells.sinr.row(k)[n] > 0 && claimed < wild_power * n_antennas) {
                points.emplace_back(claimed, strength * power(cells.symbols.row(k)[n]));
                mean_claimed += claimed;
                mean_heard += points.back().second;
            }
        }
    }
    if (!(mean_heard > 0)) {
        return 0;
    }
    mean_claimed /= points.size();
    mean_heard /= points.size();
    // Data that is weaker throughout than the grid says is no fault of the estimate.
    const double scale = std::max(mean_claimed / mean_heard, 1.0);
    double spread = 0;
    double shortfall = 0;
    double shortfall_var = 0;
    for (const auto& [claimed, heard] : points) {
        const double fade = claimed - mean_claimed;
        const double term = fade * (fade - scale * (heard - mean_heard));
        spread += fade * fade;
        shortfall += term;
        shortfall_var += term * term;
    }
    const double missed =
        shortfall - slope_tolerance * spread - clear_deviations * std::sqrt(shortfall_var);
    // The spread of Rayleigh fading is its mean. An estimate that fades less has less to get wrong.
    const double whole = std::max(spread, points.size() * mean_claimed * mean_claimed);
    return std::clamp(missed / whole, 0.0, 1.0);
}

float power_too_late(const resource_grid& grid, span<const cfloat> samples, double frequency)
{
    const int fft_len = grid.band().fft_len();
    const int latest = delay_period(grid);
    if (latest >= grid.longest_guard()) {
        return 0;
    }
    // A path has not arrived until its delay into the prefix. At the prefix's end, all have.
    const cfloat turn(phasor(frequency * fft_len));
    const auto mismatch = [&](const cfloat* x) { return power(x[fft_len] - turn * x[0]); };
    double excess = 0;
    double excess_var = 0;
    double total = 0;
    for (std::size_t a = 0; a < samples.size() / grid.n_samples(); a++) {
        for (int k = 0; k < grid.n_symbols(); k++) {
            const cfloat* prefix = &samples[a * grid.n_samples() + grid.start(k)];
            if (latest >= grid.guard_len(k)) {
                continue;
            }
            const double term =
                mismatch(prefix + latest) - mismatch(prefix + grid.guard_len(k) - 1);
            const double strength = 2 * mean_power(span<const cfloat>(prefix, fft_len));
            if (std::isfinite(term + strength)) {
                excess += term;
                excess_var += term * term;
                total += strength;
            }
        }
    }
    const bool is_clear =
        excess > std::max(least_late_share * total, clear_deviations * std::sqrt(excess_var));
    return is_clear ? std::min(excess / total, 1.0) : 0;
}

} // namespace gr::chanest::dsp
