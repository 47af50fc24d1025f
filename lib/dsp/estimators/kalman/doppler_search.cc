// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/doppler_search.h"

#include <algorithm>

namespace gr::chanest::dsp {
namespace {

/// A model serves well within a factor of two below it where it is slow, and a tenth where fast.
constexpr std::array<double, 20> model_dopplers = { 0.001, 0.002, 0.004, 0.007, 0.011, 0.016, 0.022,
                                                    0.03,  0.04,  0.05,  0.063, 0.08,  0.1,   0.125,
                                                    0.155, 0.19,  0.23,  0.28,  0.34,  0.42 };

/// The climb starts from 0.1. A model that is too fast fits fairly, and one too slow not at all.
constexpr int first_model = 12;

/// Where the pilots do not show the Doppler, a slight slope of the prior leads to 0.004.
constexpr int default_model = 2;
constexpr double default_slope = 0.02;

/// The log-prior falls by this times the squared steps from the usual Doppler, but by at most the
/// cap. Any burst that shows its own Doppler outweighs that.
constexpr double usual_curvature = 0.25;
constexpr double usual_cap = 2;
/// The usual Doppler follows the last four bursts or so.
constexpr double usual_rate = 0.25;

/// The offset is searched in steps of this share of the Doppler, as far as one Doppler each way.
constexpr double offset_step = 0.2;
constexpr int max_offset_steps = 5;
/// A wrong offset passes for Doppler, so the two searches take turns, at most this often.
constexpr int max_offset_turns = 4;

/// Fading that is too fast for the pilots is believed if it is this much likelier, in nats.
constexpr double aliasing_evidence = 6;

/// More modes than this add little to a likelihood. The smoother's vectors hold four.
constexpr int likelihood_modes = 8;
constexpr int quick_likelihood_modes = 4;

/// Polynomials on this many samples stand for those on a symbol of any length, to 0.1%.
constexpr int model_samples = 32;

/// In symbols, between one measurement and the next.
double mean_gap(const mode_smoother& gains)
{
    int first = 0;
    int last = 0;
    int count = 0;
    for (int k = 0; k < gains.n_symbols(); k++) {
        if (gains.measured(k, 0).second > 0) {
            first = count++ == 0 ? k : first;
            last = k;
        }
    }
    return count > 1 ? (last - first) / (count - 1.0) : 1;
}

/// The gains' mean rotation, in cycles a symbol, between the measurements that lie closest.
double mean_rotation(const mode_smoother& gains)
{
    int least_gap = gains.n_symbols();
    cdouble sum = 0;
    for (int k = 0, last = -1; k < gains.n_symbols(); k++) {
        if (gains.measured(k, 0).second == 0) {
            continue;
        }
        if (last >= 0 && k - last <= least_gap) {
            sum = k - last < least_gap ? 0 : sum;
            least_gap = k - last;
            for (int m = 0; m < gains.n_modes(); m++) {
                sum += gains.measured(k, m).first * std::conj(gains.measured(last, m).first);
            }
        }
        last = k;
    }
    return std::arg(sum) / (2 * pi * least_gap);
}

} // namespace

doppler_search::doppler_search(double duty) : d_duty(duty), d_models(model_dopplers.size()) {}

const bem_dynamics& doppler_search::model(int index)
{
    std::optional<bem_dynamics>& made = d_models[index];
    return made ? *made
                : made.emplace(model_samples, model_samples * (1 / d_duty - 1),
                               model_dopplers[index], max_basis, true);
}

double doppler_search::likelihood(const mode_smoother& gains, int index, double offset)
{
    std::optional<double>& cached = d_likelihoods[index];
    if (!cached) {
        allow_interruption();
        cached = gains.log_likelihood(model(index), offset, d_n_modes);
    }
    return *cached;
}

double doppler_search::prior(int index) const
{
    const double distance = d_usual ? index - *d_usual : 0;
    return -std::min(usual_curvature * distance * distance, usual_cap) -
           default_slope * std::abs(index - default_model);
}

void doppler_search::climb(const mode_smoother& gains, double offset, int reach)
{
    const auto score = [&](int index) { return likelihood(gains, index, offset) + prior(index); };
    const int last = d_fastest;
    for (const int stride : { -reach, reach, -1, 1 }) {
        for (int next = std::clamp(d_best + stride, 0, last); score(next) > score(d_best);
             next = std::clamp(d_best + stride, 0, last)) {
            d_best = next;
        }
    }
}

double doppler_search::best_offset(const mode_smoother& gains, double start)
{
    const bem_dynamics& now = model(d_best);
    const double step = offset_step * now.doppler;
    const auto score = [&](int steps) {
        return gains.log_likelihood(now, start + steps * step, d_n_modes);
    };
    double before = score(-1);
    double middle = likelihood(gains, d_best, start);
    double after = score(1);
    if (std::abs(after - middle) + std::abs(before - middle) < default_slope) { // it does not show
        return start;
    }
    const int direction = after > before ? 1 : -1;
    if (direction < 0) {
        std::swap(before, after);
    }
    int steps = 0;
    for (; after > middle && steps < max_offset_steps; steps++) {
        before = middle;
        middle = after;
        after = score(direction * (steps + 2));
    }
    return start + direction * step * (steps + vertex_between(before, middle, after, 0.5));
}

void doppler_search::try_aliases(const mode_smoother& gains, double offset)
{
    const int resolved = d_best;
    const int last = model_dopplers.size() - 1;
    const double to_beat = likelihood(gains, resolved, offset) + aliasing_evidence;
    d_likelihoods.assign(d_models.size(), std::nullopt);
    for (int index = resolved + 1; index <= last && model_dopplers[index] <= d_fastest_alias;
         index++) {
        const bool leads =
            d_best == resolved || likelihood(gains, index, 0) > likelihood(gains, d_best, 0);
        d_best = leads && likelihood(gains, index, 0) > to_beat ? index : d_best;
    }
}

void doppler_search::start(const mode_smoother& gains, int n_modes)
{
    d_n_modes = n_modes;
    d_likelihoods.assign(d_models.size(), std::nullopt);
    // Faster fading would alias. A model of it fits anything, a wrong offset too, so it comes last.
    const double limit = 0.5 / mean_gap(gains);
    d_fastest = std::upper_bound(model_dopplers.begin() + 1, model_dopplers.end(), limit) -
                model_dopplers.begin() - 1;
    d_best = std::min(first_model, d_fastest);
}

doppler_estimate doppler_search::find_quickly(const mode_smoother& gains)
{
    start(gains, quick_likelihood_modes);
    climb(gains, 0, 1);
    return { model_dopplers[d_best], best_offset(gains, 0) };
}

doppler_estimate doppler_search::find(const mode_smoother& gains, bool with_offset)
{
    start(gains, likelihood_modes);
    doppler_estimate estimate;
    if (with_offset) {
        // Across gaps between pilots, fast fading can turn the mean rotation right round.
        const double rough = mean_rotation(gains);
        const double at_zero = gains.log_likelihood(model(d_best), 0, d_n_modes);
        if (likelihood(gains, d_best, rough) > at_zero + default_slope) {
            estimate.offset = rough;
        } else {
            d_likelihoods[d_best] = at_zero;
        }
    }
    climb(gains, estimate.offset, 3);
    for (int turn = 0, before = d_best + 2;
         with_offset && d_best + 1 < before && turn < max_offset_turns; turn++) {
        before = d_best;
        estimate.offset = best_offset(gains, estimate.offset);
        d_likelihoods.assign(d_models.size(), std::nullopt);
        climb(gains, estimate.offset, 1);
    }
    if (d_best == d_fastest) { // fading that fills the pilots' band shows no centre
        try_aliases(gains, estimate.offset);
        estimate.offset = 0;
    }
    estimate.doppler = model_dopplers[d_best];
    return estimate;
}

double doppler_search::history() const
{
    return (1 - usual_rate) * d_usual.value_or(d_best) + usual_rate * d_best;
}

const bem_dynamics& doppler_search::dynamics(double doppler)
{
    const auto nearer = [=](double a, double b) {
        return std::abs(a - doppler) < std::abs(b - doppler);
    };
    return model(std::min_element(model_dopplers.begin(), model_dopplers.end(), nearer) -
                 model_dopplers.begin());
}

} // namespace gr::chanest::dsp
