// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/delay_search.h"

#include <limits>

namespace gr::chanest::dsp {
namespace {

/// Paths spread by this many samples to each side, even where there is no guard.
constexpr int least_guard = 4;

/// Bounds the memory of a search on a very long guard: delays times candidates.
constexpr int max_factor_items = 1 << 21;

/// Noise's best candidate passes three of its deviations, and this much more, once in about twenty
/// searches.
constexpr float threshold_margin = 2;

/// What a delay must score more for each guard length that it lies outside the guard. A fractional
/// delay at the guard's end needs the candidates just beyond, which are free.
constexpr float outside_penalty = 32;
constexpr double free_margin = 1.5;
/// A path at the guard's very start may be found one candidate before it.
constexpr double earliest_path = -0.5;

/// Two delays are aliases if the pilots' responses to them correlate this well. It allows for a
/// quarter sample of error.
constexpr float alias_overlap = 0.85f;

/// An alias is ruled out if its gain holds this much worse than the winner's from symbol to symbol.
/// Pilots staggered by a quarter turn leave a margin of 1 in slow fading, and of 0.2 at worst in
/// the fastest that they can follow.
constexpr float clear_coherence = 0.45f;

/// The search stops while this share of the richest symbol's dimensions is left to show the noise.
constexpr double least_freedom = 0.3;

/// A symbol shows all paths if it has three pilots for each delay found, and eight more.
constexpr int pilots_needed(int n_delays) { return 3 * n_delays + 8; }

/// In units of the band's resolution. Delays this far apart span those between to -45 dB.
constexpr double covering_step = 0.7;

/// Shares of the power from which a path matters to the data, and from which it counts as strong.
constexpr float notable_share = 0.003f;
constexpr float strong_share = 0.02f;
/// A peak of a delay profile is strong from this share of the highest, which is above that one's
/// sidelobes, if it is also this many times above the noise.
constexpr float strong_peak = 0.15f;
constexpr float strong_over_noise = 8;

/// Familiarity follows the last four bursts or so, and reaches one and a half candidates.
constexpr float familiarity_rate = 0.25f;
constexpr double familiar_distance = 0.75;

} // namespace

std::vector<double> covering_delays(const carrier_map& band, int guard_len)
{
    const double step = covering_step * band.resolution();
    std::vector<double> delays(std::ceil(guard_len / step) + 2);
    for (std::size_t i = 0; i < delays.size(); i++) {
        delays[i] = (i - 0.5) * step;
    }
    return delays;
}

delay_search::delay_search(const carrier_map& band, int guard_len)
    : d_guard_len(std::min(std::max(guard_len, least_guard), band.fft_len())),
      d_resolution(band.resolution()), d_covering(covering_delays(band, d_guard_len)),
      d_pursuit(band, d_guard_len), d_familiarity(d_pursuit.n_candidates()), d_prior(d_familiarity),
      d_scores(d_familiarity)
{
    for (int g = 0; g < d_pursuit.n_candidates(); g++) {
        const double half = d_guard_len / 2.0;
        const double outside = std::abs(d_pursuit.delay_of(g) - half) - half - free_margin;
        d_prior[g] = -outside_penalty * std::max(outside, 0.0) / d_guard_len;
    }
}

void delay_search::find_aliases()
{
    d_aliases.clear();
    if (d_pursuit.profile_noise() > 0) { // a symbol that has all carriers has no aliases
        return;
    }
    bool left_main_lobe = false;
    delay_pursuit::overlap last{ 0, 0 };
    bool rising = false;
    for (int distance = 1; distance < d_pursuit.n_candidates(); distance++) {
        const delay_pursuit::overlap now = d_pursuit.overlap_at(distance);
        if (left_main_lobe && rising && now.in_each < last.in_each &&
            last.in_each > alias_overlap) {
            for (const int sign : { -1, 1 }) {
                d_aliases.push_back({ sign * (distance - 1), last.in_all < alias_overlap });
            }
        }
        left_main_lobe |= now.in_each < alias_overlap;
        rising = now.in_each >= std::exchange(last, now).in_each;
    }
}

int delay_search::resolve_aliases(int best)
{
    const auto in_range = [this](int g) { return g >= 0 && g < d_pursuit.n_candidates(); };
    const auto in_guard = [&](int g) { return in_range(g) && d_prior[g] == 0; };
    // Staggered pilots shift an alias in Doppler, so the delay whose gain holds best from one
    // symbol to the next is the true one. Where nothing tells them apart, paths come early.
    int winner = best;
    for (const alias& other : d_aliases) {
        const int g = best + other.distance;
        if (other.is_staggered && in_guard(g) && std::isfinite(d_bias[g]) &&
            (!in_guard(winner) || d_pursuit.coherence(g) > d_pursuit.coherence(winner))) {
            winner = g;
        }
    }
    best = winner;
    // Before the guard's start there are only the tails of a path that has been found.
    const auto can_be_path = [&](int g) {
        const double delay = d_pursuit.delay_of(g);
        const auto is_near = [=](double found) { return found - delay <= free_margin; };
        return in_guard(g) &&
               (delay >= earliest_path ||
                std::any_of(d_support.delays.begin(), d_support.delays.end(), is_near));
    };
    for (const alias& other : d_aliases) {
        const int g = best + other.distance;
        if (!other.is_staggered && can_be_path(g) && std::isfinite(d_bias[g]) &&
            (!can_be_path(winner) || g < winner)) {
            winner = g;
        }
    }
    // An alias lies between the candidates, and would pass for a finer fit of the winner.
    const int reach = std::ceil(3 * d_resolution);
    for (const alias& other : d_aliases) {
        const int g = winner + other.distance;
        if (other.is_staggered && in_guard(g) &&
            d_pursuit.coherence(g) > d_pursuit.coherence(winner) - clear_coherence) {
            d_doubtful.push_back(d_pursuit.delay_of(g));
        }
        for (int near = g - reach; near <= g + reach; near++) {
            if (in_range(near)) {
                d_bias[near] = -std::numeric_limits<float>::infinity();
            }
        }
    }
    return winner;
}

void delay_search::cover_guard()
{
    const double step = covering_step * d_resolution;
    std::vector<double>& delays = d_support.delays;
    if (delays.size() + d_covering.size() > max_delays) {
        return;
    }
    for (const double delay : d_covering) {
        const auto repeats = [=](const alias& other) {
            return !other.is_staggered && other.distance > 0 &&
                   delay - 0.5 * other.distance >= earliest_path;
        };
        if (std::any_of(d_aliases.begin(), d_aliases.end(), repeats)) {
            break;
        }
        // Covering both of two aliases would split a path's power between them.
        const auto covers = [&](double other) {
            const double distance = std::abs(delay - other);
            return distance < step / 2 ||
                   (distance > 2 * step &&
                    d_pursuit.overlap_at(std::lround(2 * distance)).in_all > alias_overlap);
        };
        if (std::none_of(delays.begin(), delays.end(), covers)) {
            delays.push_back(delay);
        }
    }
}

const delay_support& delay_search::find(const measurements& cells, float noise_var)
{
    d_pursuit.load(cells);
    find_aliases();
    d_bias = d_prior;
    d_doubtful.clear();
    d_support.delays.clear();
    d_support.shares.clear();
    const int most = std::min({ max_delays, d_guard_len + 2 * least_guard,
                                max_factor_items / d_pursuit.n_candidates(),
                                static_cast<int>((1 - least_freedom) * d_pursuit.most_pilots()) });
    for (int count = 0;; count++) {
        allow_interruption();
        d_support.noise_var =
            std::max(noise_var > 0 ? noise_var : d_pursuit.residual_var(), least_noise);
        d_scores = d_bias;
        const float deviation = d_pursuit.add_scores(d_support.noise_var, d_scores);
        std::transform(d_scores.begin(), d_scores.end(), d_familiarity.begin(), d_scores.begin(),
                       [=](float score, float known) { return score + deviation * known; });
        const int best = std::max_element(d_scores.begin(), d_scores.end()) - d_scores.begin();
        if (count > 0 && (count >= most || !(d_scores[best] > 3 * deviation + threshold_margin))) {
            break;
        }
        const std::size_t n_doubtful = d_doubtful.size();
        const int pick = resolve_aliases(best);
        d_support.delays.push_back(d_pursuit.delay_of(pick));
        d_support.shares.push_back(d_pursuit.choose(pick));
        if (d_support.shares.back() < notable_share) {
            d_doubtful.resize(n_doubtful);
        }
    }

    const auto [first, last] = extent(notable_share);
    const bool sparse =
        d_pursuit.most_pilots() < std::min(pilots_needed(d_support.delays.size()), cells.width());
    d_support.is_resolved =
        !sparse && d_doubtful.empty() &&
        d_pursuit.median_pilots() * d_resolution >= std::min<double>(last - first, d_guard_len);
    std::vector<double>& delays = d_support.delays;
    for (const double middle : d_doubtful) {
        for (const double delay : { middle, middle - 0.5, middle + 0.5 }) {
            if (delays.size() < max_delays &&
                std::count(delays.begin(), delays.end(), delay) == 0) {
                delays.push_back(delay);
            }
        }
    }
    if (sparse) {
        cover_guard();
    }
    return d_support;
}

std::pair<double, double> delay_search::extent(float least_share) const
{
    double first = d_support.delays.front();
    double last = first;
    for (std::size_t i = 1; i < d_support.shares.size(); i++) {
        if (d_support.shares[i] > least_share) {
            first = std::min(first, d_support.delays[i]);
            last = std::max(last, d_support.delays[i]);
        }
    }
    return { first, last };
}

path_span delay_search::strong_span() const
{
    auto [first, last] = extent(strong_share);
    const span<const float> profile = d_pursuit.profile();
    const float threshold =
        std::max(strong_peak * *std::max_element(profile.begin(), profile.end()),
                 strong_over_noise * d_support.noise_var * d_pursuit.profile_noise());
    const int size = profile.size();
    const auto at = [&](int step) { return profile[(step + 2 * size) % size]; };
    for (int step = d_guard_len - size / 2; step < d_guard_len + size / 2; step++) {
        if (at(step) > threshold && at(step) > std::max(at(step - 1), at(step + 1))) {
            first = std::min(first, 0.5 * step);
            last = std::max(last, 0.5 * step);
        }
    }
    return { first, last };
}

void delay_search::recall(span<const float> history)
{
    d_familiarity.assign(history.begin(), history.end());
    d_familiarity.resize(d_pursuit.n_candidates());
}

std::vector<float> delay_search::history() const
{
    std::vector<float> shares(d_familiarity.size());
    for (int g = 0; g < d_pursuit.n_candidates(); g++) {
        const auto is_near = [&](double delay) {
            return std::abs(delay - d_pursuit.delay_of(g)) < familiar_distance;
        };
        const bool near = std::any_of(d_support.delays.begin(), d_support.delays.end(), is_near);
        const float updated =
            d_familiarity[g] + familiarity_rate * (float(near) - d_familiarity[g]);
        shares[g] = updated > least_noise ? updated : 0; // subnormals are slow
    }
    return shares;
}

} // namespace gr::chanest::dsp
