// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/front/repetition_detector.h"

#include "dsp/front/lane_sums.h"

namespace gr::chanest::dsp {
namespace {

/// With less than this share of its energy outside DC, a window holds only rounding errors.
constexpr float least_varying_share = 1e-5f;

/// Periodic interference was as strong a window earlier. A preamble is at least this much stronger.
constexpr float least_rise = 2;

struct lane_sums {
    void add(simd<float> x, simd<float> y)
    {
        real += y * x;
        imag += y * times_j(x);
        early_energy += x * x;
        late_energy += y * y;
        early += x;
        late += y;
    }

    /// The sums over the lanes, side by side.
    simd<float> totals() const
    {
        const simd<float> products =
            add_neighbours(add_neighbours(real, imag), add_neighbours(early_energy, late_energy));
        const simd<float> means = __builtin_shufflevector(early, late, 0, 1, 8, 9, 4, 5, 12, 13) +
                                  __builtin_shufflevector(early, late, 2, 3, 10, 11, 6, 7, 14, 15);
        return __builtin_shufflevector(products, means, 0, 1, 2, 3, 8, 9, 10, 11) +
               __builtin_shufflevector(products, means, 4, 5, 6, 7, 12, 13, 14, 15);
    }

    simd<float> real, imag, early_energy, late_energy, early, late;
};

} // namespace

repetition_detector::repetition_detector(int period, int window_len, int n_antennas)
    : d_period(period), d_step_len(std::max(1, std::min(period, window_len) / steps_per_period)),
      d_window_steps(std::min(window_len / 2, period) * 2 / d_step_len),
      d_per_sample(1.0f / this->window_len()), d_sums(n_antennas)
{
    require(period >= 1 && window_len >= 2, "the period must be at least 1, and the window 2");
}

void repetition_detector::restart()
{
    d_n_steps = 0;
    d_windows = {};
}

repetition_detector::window repetition_detector::measure(int antenna, const cfloat* samples,
                                                         float threshold)
{
    lane_sums lanes{};
    int i = 0;
    for (; i + 4 <= d_step_len; i += 4) {
        lanes.add(simd_at(samples + i), simd_at(samples + i + d_period));
    }
    for (; i < d_step_len; i++) {
        lanes.add(simd<float>{ samples[i].real(), samples[i].imag() },
                  simd<float>{ samples[i + d_period].real(), samples[i + d_period].imag() });
    }
    const unsigned now = d_n_steps % history;
    auto& steps = d_sums[antenna];

    // Summing afresh costs little, and unlike a running sum it forgets a loud burst entirely.
    // The newest step comes last, so that the rest need not wait for it.
    simd<float> total = {};
    for (int step = d_window_steps - 1; step > 0; step--) {
        total += simd_at(steps[now + history - step].data());
    }
    const simd<float> newest = lanes.totals();
    simd_at(steps[now].data()) = simd_at(steps[now + history].data()) = newest;
    total += newest;

    // DC repeats too, so the means are taken out.
    const cfloat early(total[4], total[5]);
    const cfloat late(total[6], total[7]);
    const cfloat product = cfloat(total[0], total[1]) - std::conj(early) * (late * d_per_sample);
    const double early_energy = total[2] - d_per_sample * power(cdouble(early));
    const double late_energy = total[3] - d_per_sample * power(cdouble(late));
    const double strength = power(cdouble(product));
    // A metric this far under the threshold decides nothing, so it is spared the division.
    const bool counts = least_rise * strength > threshold * early_energy * late_energy &&
                        early_energy > least_varying_share * total[2] &&
                        late_energy > least_varying_share * total[3] &&
                        d_n_steps >= static_cast<std::size_t>(d_window_steps);
    return { product, counts ? float(strength / (early_energy * late_energy)) : 0 };
}

CHANEST_SIMD std::pair<std::optional<cfloat>, int>
repetition_detector::search(const antenna_samples& samples, int n_steps, float threshold)
{
    const cfloat* first = samples[0];
    const bool is_alone = d_sums.size() == 1;
    for (int step = 0; step < n_steps; ++step) {
        const std::ptrdiff_t done = std::ptrdiff_t(step) * d_step_len;
        const unsigned now = ++d_n_steps % history;
        d_windows[now] = is_alone ? measure(0, first + done, threshold) : combine(samples + done);
        if (window_at(peak_steps).metric > threshold) {
            if (const auto found = peak()) {
                return { found, step + 1 };
            }
        }
    }
    return { std::nullopt, n_steps };
}

repetition_detector::window repetition_detector::combine(const antenna_samples& samples)
{
    cfloat sum = 0;
    cfloat weighted = 0;
    float best = 0;
    double size = 0;
    for (int antenna = 0; antenna < samples.size(); ++antenna) {
        const auto [correlation, metric] = measure(antenna, samples[antenna], 0);
        const cfloat direction = unit_phasor(correlation);
        sum += std::sqrt(metric) * direction;
        weighted += metric * direction;
        best = std::max(best, metric);
        size += std::sqrt(power(cdouble(correlation)));
    }
    return { float(size) * unit_phasor(weighted), std::max(best, power(sum) / samples.size()) };
}

std::optional<cfloat> repetition_detector::peak() const
{
    const window& candidate = window_at(peak_steps);
    for (int step = 1; step <= peak_steps; ++step) {
        if (window_at(peak_steps - step).metric > candidate.metric ||
            window_at(peak_steps + step).metric >= candidate.metric) {
            return std::nullopt;
        }
    }
    const window& before = window_at(peak_steps + d_window_steps);
    const bool rose =
        candidate.metric > least_rise * before.metric ||
        power(cdouble(candidate.correlation)) > least_rise * power(cdouble(before.correlation));
    return rose ? std::optional(candidate.correlation) : std::nullopt;
}

} // namespace gr::chanest::dsp
