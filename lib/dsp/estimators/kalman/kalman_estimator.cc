// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/kalman_estimator.h"

#include "dsp/estimators/kalman/forward_pass.h"

#include <functional>

namespace gr::chanest::dsp {
namespace {

/// A curvature whose power is below this share of the noise's is left out.
constexpr double negligible_curvature = 0.02;

/// Tracking assumes at least this Doppler, in cycles a symbol: a preamble does not show it.
constexpr double least_tracked_doppler = 0.011;

struct tracking_attempt {
    /// Times the Doppler. Too slow a filter lags, and too fast a one slips.
    double margin;
    /// For paths that the statistics lack, because the preamble met them in a fade. The more of it,
    /// the easier a part of the band slips by a quarter turn.
    double unseen_power;
};
/// The first two are always made, and the rest while lock is lost or the last one was the best.
constexpr std::array<tracking_attempt, 5> tracking_attempts = {
    { { 1, 0.2 }, { 1, 0.02 }, { 1, 0.02 }, { 2, 0.05 }, { 0.5, 0.05 } }
};
/// The later attempts start from the paths that have this share of the power. A slip adds weak
/// ones.
constexpr float tracked_share = 0.02f;

std::vector<cfloat> strong_paths(const carrier_map& band, const delay_support& support)
{
    std::vector<double> delays;
    std::vector<double> powers;
    for (std::size_t l = 0; l < support.shares.size(); l++) {
        if (support.shares[l] > tracked_share) {
            delays.push_back(support.delays[l]);
            powers.push_back(support.shares[l]);
        }
    }
    return path_shapes(band, delays, powers);
}

} // namespace

kalman_estimator::kalman_estimator(const resource_grid& grid, int n_antennas)
{
    for (int a = 0; a < n_antennas; a++) {
        d_trackers.emplace_back(grid);
    }
}

void kalman_estimator::assume(const channel_state& known, bool are_exact)
{
    d_are_exact = are_exact;
    d_assumed.clear();
    for (const channel_state::antenna& one : known.antennas) {
        if (d_assumed.emplace_back(one.statistics).shapes.empty()) {
            d_assumed.clear();
            return;
        }
    }
}

void kalman_estimator::estimate(const observation& seen, channel_estimate& channel)
{
    for (int a = 0; a < seen.received.n_antennas(); a++) {
        fading_tracker& one = d_trackers[a];
        const channel_estimate* last = seen.pass > 0 ? &channel : nullptr;
        one.load(seen, last, a);
        if (last && !d_are_exact) {
            one.revise(seen.noise_var[a]);
        } else if (d_assumed.empty()) {
            one.learn(0, false);
        } else {
            fading_model scaled = d_assumed[a];
            copy_scaled(1 / seen.received.level[a], scaled.shapes.data(), scaled.shapes.data(),
                        scaled.shapes.size());
            one.assume(scaled, seen.noise_var[a]);
        }
    }
    write(seen, channel);
    if (seen.pass == 0 && !d_are_exact && !seen.grid.pilots_suffice() &&
        seen.grid.training_symbol() >= 0) {
        track(seen, seen.grid.training_symbol(), channel);
    }
}

void kalman_estimator::track(const observation& seen, int start, channel_estimate& channel)
{
    const std::vector<float> noise_var = channel.noise_var;
    forward_pass pass(seen, noise_var);
    // A slip that the pilots do not show takes more delays to describe than the channel has.
    std::pair<int, int> best = { -1, 0 }; // symbols in lock, and minus the delays
    std::vector<fading_model> models(d_trackers.size());
    channel_estimate attempt;
    for (const tracking_attempt& how : tracking_attempts) {
        const bool is_first = best.first < 0;
        for (int a = 0; a < seen.received.n_antennas(); a++) {
            fading_tracker& one = d_trackers[a];
            const double doppler = how.margin * std::max(one.doppler(), least_tracked_doppler);
            pass.set_model(a,
                           is_first ? one.statistics().shapes
                                    : strong_paths(seen.grid.band(), one.delays().support()),
                           how.unseen_power, one.dynamics(doppler));
        }
        std::pair<int, int> score = { pass.run(start, attempt), 0 };
        for (int a = 0; a < seen.received.n_antennas(); a++) {
            d_trackers[a].load(pass.decided(), &attempt, a);
            d_trackers[a].learn(noise_var[a], false);
            score.second -= d_trackers[a].delays().support().shares.size();
        }
        if (score > best) {
            best = score;
            write(seen, channel);
            std::transform(d_trackers.begin(), d_trackers.end(), models.begin(),
                           [](const fading_tracker& one) { return one.statistics(); });
        } else if (best.first == seen.grid.n_symbols()) {
            break;
        }
    }
    for (std::size_t a = 0; a < models.size(); a++) {
        d_trackers[a].assume(models[a], noise_var[a]);
    }
}

void kalman_estimator::write(const observation& seen, channel_estimate& channel, bool moves)
{
    // Jakes fading puts (pi f T)^4 / 120 of its power into the curvature.
    const bool curves = std::any_of(d_trackers.begin(), d_trackers.end(), [&](const auto& one) {
        const double swing = pi * one.doppler() * seen.grid.duty();
        const double noise_var = seen.pass > 0 ? one.noise_var() : seen.grid.leakage(one.doppler());
        return std::pow(swing, 4) / 120 >
               negligible_curvature * std::max<double>(noise_var, least_noise);
    });
    channel.resize(seen.received, moves ? 2 + curves : 1);
    for (int a = 0; a < seen.received.n_antennas(); a++) {
        d_trackers[a].write(a, channel);
    }
}

} // namespace gr::chanest::dsp
