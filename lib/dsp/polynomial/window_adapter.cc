// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/window_adapter.h"

#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// In standard deviations of one symbol's comparison.
constexpr double evidence_to_move = 8;

constexpr int rivals_an_axis = window_adapter::n_rivals / 2;

} // namespace

window_adapter::window_adapter(tf_size start, tf_size smallest, tf_size largest, tf_size step)
    : d_window{ std::clamp(start.carriers, smallest.carriers, largest.carriers),
                std::clamp(start.symbols, smallest.symbols, largest.symbols) },
      d_smallest(smallest), d_largest(largest), d_step(step)
{
}

tf_size window_adapter::rival(int index) const
{
    const auto axis = index < rivals_an_axis ? &tf_size::carriers : &tf_size::symbols;
    const int half = d_window.*axis;
    const int step = d_step.*axis;
    const int below = half - std::max(step, (half + 2) / 5);
    const int above = half + std::max(step, (half + 2) / 4);
    const auto leap = [&](int to) { return 3 * to <= 2 * below ? to : half; };
    const int small = d_smallest.*axis + step;
    const std::array<int, rivals_an_axis> sizes{ below, above, leap(small),
                                                 leap(2 * small + step) };
    tf_size result = d_window;
    result.*axis = std::clamp(sizes[index % rivals_an_axis], d_smallest.*axis, d_largest.*axis);
    return result;
}

void window_adapter::compare(int index, span<const cdouble> raw, span<const double> weights,
                             double noise_var, const fitted_symbol& current,
                             const fitted_symbol& other)
{
    double saving = 0;
    double distance = 0;
    for (std::size_t i = 0; i < raw.size(); ++i) {
        const double weight = weights.empty() ? 1 : weights[i];
        if (weight > 0) { // the difference of eq. 46 between the two
            saving +=
                weight * (power(raw[i] - current.response[i]) - power(raw[i] - other.response[i]) +
                          2 * noise_var * (current.noise_gain[i] - other.noise_gain[i]));
            distance += weight * power(current.response[i] - other.response[i]);
        }
    }
    const double score = saving / std::sqrt(2 * noise_var * distance);
    if (distance > 0 && !std::isnan(score)) {
        d_evidence[index] = std::max(0.0, d_evidence[index] + score);
    }
}

void window_adapter::advance()
{
    for (const int first : { 0, rivals_an_axis }) {
        double* evidence = &d_evidence[first];
        const double* best = std::max_element(evidence, evidence + rivals_an_axis);
        if (*best >= evidence_to_move) {
            d_window = rival(best - d_evidence.data());
            std::fill_n(evidence, rivals_an_axis, 0.0);
        }
    }
}

} // namespace gr::chanest::dsp
