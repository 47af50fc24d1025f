// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/stock/half_symbol_detector.h"

#include <algorithm>

namespace gr::chanest::dsp {

half_symbol_detector::half_symbol_detector(int fft_len, int cp_len)
    : d_lag(fft_len / 2), d_step(std::max(1, fft_len / 16)),
      d_steps((d_lag + std::min<std::size_t>(cp_len, d_lag)) / d_step)
{
    // On noise, the squared coefficient is exponential with mean 1 / window.
    d_threshold = std::clamp(5.5F / static_cast<float>(d_steps.size() * d_step), 0.04F, 0.5F);
}

float half_symbol_detector::squared_coefficient(const cfloat* newest_step, std::size_t slot,
                                                cfloat& correlation)
{
    cfloat product;
    cfloat early;
    cfloat late;
    float energy = 0;
    for (std::size_t i = 0; i < d_step; i++) {
        const cfloat x = newest_step[i];
        const cfloat y = newest_step[i + d_lag];
        product += std::conj(x) * y;
        early += x;
        late += y;
        energy += power(x) + power(y);
    }
    d_steps[slot] = { product.real(), product.imag(), early.real(), early.imag(),
                      late.real(),    late.imag(),    energy,       0 };

    // Oldest first, so that rounding does not depend on where the search began.
    sums total{};
    for (std::size_t n = 0; n < d_steps.size(); n++) {
        slot = slot + 1 == d_steps.size() ? 0 : slot + 1;
        for (std::size_t i = 0; i < total.size(); i++) {
            total[i] += d_steps[slot][i];
        }
    }
    const float per_sample = 1.0F / static_cast<float>(d_steps.size() * d_step);
    early = { total[2], total[3] };
    late = { total[4], total[5] };
    energy = total[6] - (power(early) + power(late)) * per_sample;
    if (!(energy > 1e-5F * total[6] + 1e-30F)) { // zeros, or DC and rounding errors
        return 0;
    }
    correlation =
        (cfloat(total[0], total[1]) - std::conj(early) * late * per_sample) * (2 / energy);
    return power(correlation);
}

std::optional<half_symbol_detector::candidate>
half_symbol_detector::find(span<const cfloat> samples, std::size_t& position)
{
    const std::size_t behind = (d_steps.size() - 1) * d_step;
    const std::size_t first = position;
    std::optional<candidate> best;
    float to_beat = d_threshold;
    std::size_t slot = 0;
    for (std::size_t at = first; at + d_step + d_lag <= samples.size(); at += d_step) {
        cfloat correlation;
        const float metric = squared_coefficient(&samples[at], slot, correlation);
        slot = slot + 1 == d_steps.size() ? 0 : slot + 1;
        if (at < first + behind) {
            continue;
        }
        const std::size_t start = at - behind;
        if (metric > to_beat) {
            to_beat = metric;
            best = candidate{ start, correlation };
        }
        if (best && start >= best->start + patience()) {
            position = start + d_step;
            return best;
        }
        position = best ? best->start : start + d_step;
    }
    return std::nullopt;
}

} // namespace gr::chanest::dsp
