// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/mobile/doppler_search.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

namespace {

/// Where a parabola through three evenly spaced points peaks, in steps from the middle one.
double vertex_between(double before, double middle, double after)
{
    const double bend = 2 * middle - before - after;
    return bend > 0 ? std::clamp(0.5 * (after - before) / bend, -0.5, 0.5) : 0;
}

} // namespace

doppler_search::doppler_search(int fft_len, int cp_len)
{
    for (const double doppler :
         { 0.001, 0.002, 0.004, 0.007, 0.011, 0.016, 0.022, 0.03, 0.04, 0.05,
           0.063, 0.08,  0.1,   0.125, 0.155, 0.19,  0.23,  0.28, 0.34, 0.42 }) {
        d_models.emplace_back(fft_len, cp_len, doppler, tracked_basis, true);
    }
}

double doppler_search::likelihood(const mode_smoother& gains, int index, double offset)
{
    std::optional<double>& cached = d_likelihoods[index];
    if (!cached) {
        cached = gains.log_likelihood(d_models[index], offset);
    }
    return *cached;
}

double doppler_search::prior(int index) const
{
    const double distance = d_usual ? index - *d_usual : 0;
    return -std::min(0.25 * distance * distance, 2.0);
}

void doppler_search::climb(const mode_smoother& gains, double offset, int reach)
{
    const auto score = [&](int index) { return likelihood(gains, index, offset) + prior(index); };
    const int last = d_models.size() - 1;
    for (const int stride : { -reach, reach, -1, 1 }) {
        for (int next = std::clamp(d_best + stride, 0, last); score(next) > score(d_best);
             next = std::clamp(d_best + stride, 0, last)) {
            d_best = next;
        }
    }
}

double doppler_search::best_offset(const mode_smoother& gains, double start)
{
    const bem_dynamics& model = d_models[d_best];
    const double step = 0.2 * model.doppler;
    const auto score = [&](int steps) { return gains.log_likelihood(model, start + steps * step); };
    double before = score(-1);
    double middle = likelihood(gains, d_best, start);
    double after = score(1);
    const int direction = after > before ? 1 : -1;
    if (direction < 0) {
        std::swap(before, after);
    }
    int steps = 0;
    for (; after > middle && steps < 5; steps++) {
        before = middle;
        middle = after;
        after = score(direction * (steps + 2));
    }
    return start + direction * step * (steps + vertex_between(before, middle, after));
}

doppler_estimate doppler_search::find(const mode_smoother& gains,
                                      std::optional<double> rough_offset)
{
    doppler_estimate estimate;
    d_likelihoods.assign(d_models.size(), std::nullopt);
    d_best = d_models.size() * 3 / 5;
    climb(gains, rough_offset.value_or(0), 3);
    if (rough_offset) {
        estimate.offset = best_offset(gains, *rough_offset);
        d_likelihoods.assign(d_models.size(), std::nullopt);
        climb(gains, estimate.offset, 1);
    }

    estimate.doppler = d_models[d_best].doppler;
    if (d_best > 0 && d_best + 1 < static_cast<int>(d_models.size())) {
        const auto near = [&](int step) {
            return likelihood(gains, d_best + step, estimate.offset);
        };
        const double ratio = d_models[d_best + 1].doppler / d_models[d_best - 1].doppler;
        estimate.doppler *= std::pow(ratio, 0.5 * vertex_between(near(-1), near(0), near(1)));
    }
    return estimate;
}

void doppler_search::remember() { d_usual = 0.75 * d_usual.value_or(d_best) + 0.25 * d_best; }

const bem_dynamics& doppler_search::dynamics(double doppler) const
{
    return *std::min_element(d_models.begin(), d_models.end(), [=](const auto& a, const auto& b) {
        return std::abs(a.doppler - doppler) < std::abs(b.doppler - doppler);
    });
}

} // namespace gr::chanest::dsp
