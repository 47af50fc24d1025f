// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/offset_search.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// The cyclic criterion gains from each lag that the paths span, and most channels span few.
constexpr int cyclic_lags = 4;
/// The rest are tried in no order: if the true offset is not among these, the ranking is noise.
constexpr int ranked_offsets = 8;
/// A delay counts for what it holds beyond this many times the mean, which most noise stays under.
constexpr float noise_allowance = 2;
/// Scores are scaled to the shortest period, so that one pair of thresholds serves all profiles.
constexpr float scored_period = 128;

} // namespace

offset_search::offset_search(const frame_format& format)
    : d_format(format), d_period(format.preamble_period()), d_max_bins(d_period / 4),
      d_spectrum(d_period, fft::forward), d_response(d_period, fft::inverse),
      d_cyclic(d_period, cyclic_lags, d_period), d_derotated(2 * d_period), d_excess(d_period),
      d_ranking(2 * d_max_bins + 1)
{
    for (const cfloat value : format.preamble_spectrum()) {
        d_matched_filter.push_back(std::conj(value));
    }
}

void offset_search::load(const cfloat* samples, cfloat correlation)
{
    d_fraction = std::arg(correlation) / (2 * pi * d_period);
    const double level = std::sqrt(std::abs(cdouble(correlation)));
    shift_frequency(samples + d_format.preamble_prefix() / 2, 1 / level, -d_fraction, d_derotated);
    std::transform(d_derotated.begin(), d_derotated.begin() + d_period,
                   d_derotated.begin() + d_period, d_spectrum.in(), std::plus<>());
    d_spectrum.execute();
}

offset_search::match offset_search::check(int bins)
{
    const int shift = (bins + d_period) % d_period;
    const int head = d_period - shift;
    multiply_items(d_spectrum.out() + shift, d_matched_filter.data(), d_response.in(), head);
    multiply_items(d_spectrum.out(), d_matched_filter.data() + head, d_response.in() + head, shift);
    d_response.execute();

    // Only delays near the strongest one can be paths.
    const float scale = d_period / (energy(d_response.out(), d_period) + 1e-30f);
    for (int delay = 0; delay < d_period; ++delay) {
        d_excess[delay] = std::max(scale * power(d_response.out()[delay]) - noise_allowance, 0.0f);
    }
    const int strongest = std::max_element(d_excess.begin(), d_excess.end()) - d_excess.begin();
    const int reach = std::min(d_format.guard_len(), d_period / 8);
    float score = 0;
    for (int delay = strongest - reach; delay <= strongest + reach; ++delay) {
        score += d_excess[(delay + d_period) & (d_period - 1)];
    }

    // The periods were taken half a prefix early, which looks like that much delay.
    const int lateness = strongest - d_format.preamble_prefix() / 2;
    return { d_fraction + static_cast<double>(bins) / d_period, score * scored_period / d_period,
             lateness >= d_period / 2 ? lateness - d_period : lateness };
}

offset_search::match offset_search::check_near(double frequency)
{
    const auto bins = static_cast<int>(std::lround((frequency - d_fraction) * d_period));
    return check(std::clamp(bins, -d_max_bins, d_max_bins));
}

offset_search::match offset_search::search()
{
    // An offset of m bins puts the conjugate-cyclic line at 2m (Ciblat et al., eq. 4).
    const span<const float> criterion = d_cyclic.search({ d_spectrum.in(), d_excess.size() });
    const auto line_at = [&](int bins) { return criterion[(2 * bins + d_period) % d_period]; };
    std::iota(d_ranking.begin(), d_ranking.end(), -d_max_bins);
    std::partial_sort(d_ranking.begin(), d_ranking.begin() + ranked_offsets, d_ranking.end(),
                      [&](int a, int b) { return line_at(a) > line_at(b); });

    match best;
    for (auto bins = d_ranking.begin(); bins != d_ranking.end() && best.score < certain; ++bins) {
        const match found = check(*bins);
        best = found.score > best.score ? found : best;
    }
    return best;
}

} // namespace gr::chanest::dsp
