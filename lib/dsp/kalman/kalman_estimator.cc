// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/kalman/kalman_estimator.h"

#include "dsp/kalman/forward_pass.h"

namespace gr::chanest::dsp {
namespace {

/// A curvature whose power is below this share of the noise's is left out.
constexpr double negligible_curvature = 0.02;

/// Tracking assumes at least this Doppler, in cycles a symbol: a preamble does not show it. If lock
/// is lost, it tries again with these multiples. Too slow a filter lags, and too fast a one slips.
constexpr double least_tracked_doppler = 0.011;
constexpr std::array<double, 4> tracking_margins = { 1, 1, 2, 0.5 };

} // namespace

kalman_estimator::kalman_estimator(const resource_grid& grid, int n_antennas)
{
    for (int a = 0; a < n_antennas; a++) {
        d_trackers.emplace_back(grid);
    }
}

void kalman_estimator::assume(std::vector<fading_model> statistics, bool fixed)
{
    d_assumed = std::move(statistics);
    d_is_fixed = fixed;
}

void kalman_estimator::estimate(const observation& seen, channel_estimate& channel)
{
    for (int a = 0; a < seen.received.n_antennas(); a++) {
        fading_tracker& one = d_trackers[a];
        one.load(seen, seen.pass > 0 ? &channel : nullptr, a);
        if (d_assumed.empty() || (seen.pass > 0 && !d_is_fixed)) {
            one.learn(seen.pass > 0 ? seen.noise_var[a] : 0, false);
            continue;
        }
        fading_model scaled = d_assumed[a];
        copy_scaled(1 / seen.received.level[a], scaled.shapes.data(), scaled.shapes.data(),
                    scaled.shapes.size());
        one.assume(scaled, seen.noise_var[a]);
    }
    write(seen, channel);
    if (seen.pass == 0 && !d_is_fixed && !seen.grid.pilots_suffice() &&
        seen.grid.training_symbol() >= 0) {
        track(seen, seen.grid.training_symbol(), channel);
    }
}

void kalman_estimator::track(const observation& seen, int start, channel_estimate& channel)
{
    const std::vector<float> noise_var = channel.noise_var;
    forward_pass pass(seen, noise_var);
    int most_locked = -1;
    channel_estimate attempt;
    for (const double margin : tracking_margins) {
        for (int a = 0; a < seen.received.n_antennas(); a++) {
            fading_tracker& one = d_trackers[a];
            const double doppler = margin * std::max(one.doppler(), least_tracked_doppler);
            pass.set_model(a, one.statistics().shapes, one.dynamics(doppler));
        }
        const int n_locked = pass.run(start, attempt);
        if (n_locked <= most_locked) {
            continue;
        }
        // What was tracked also gives the next attempt better statistics.
        most_locked = n_locked;
        for (int a = 0; a < seen.received.n_antennas(); a++) {
            d_trackers[a].load(pass.decided(), &attempt, a);
            d_trackers[a].learn(noise_var[a], false);
        }
        write(seen, channel);
        if (n_locked == seen.grid.n_symbols()) {
            return;
        }
    }
}

void kalman_estimator::write(const observation& seen, channel_estimate& channel)
{
    // Jakes fading puts (pi f T)^4 / 120 of its power into the curvature.
    const bool curves = std::any_of(d_trackers.begin(), d_trackers.end(), [&](const auto& one) {
        const double swing = pi * one.doppler() * seen.grid.duty();
        const double noise_var = seen.pass > 0 ? one.noise_var() : seen.grid.leakage(one.doppler());
        return std::pow(swing, 4) / 120 >
               negligible_curvature * std::max<double>(noise_var, least_noise);
    });
    channel.resize(seen.received, curves ? 3 : 2);
    for (int a = 0; a < seen.received.n_antennas(); a++) {
        d_trackers[a].write(a, channel);
    }
}

} // namespace gr::chanest::dsp
