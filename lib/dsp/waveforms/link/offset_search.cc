// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/offset_search.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"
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
/// Where a header can be read, the phase steps nearly always rank the true offset among these.
constexpr int briefly_ranked_offsets = 3;
/// A delay counts for what it holds beyond this many times the mean, which most noise stays under.
constexpr float noise_allowance = 2;
/// Noise leaves a delay a mean excess of exp(-noise_allowance). Antennas other than the best count
/// for what they have beyond this, so that one without a signal adds little.
constexpr float chance_excess = 0.2f;
/// Scores are scaled to the shortest period, so that one pair of thresholds serves all profiles.
constexpr float scored_period = 128;
/// A few strong bins, such as an interferer leaves, make neighbouring delays alike, and chance then
/// scores as a preamble does. So no bin keeps more than this many times the powers' geometric mean.
constexpr float strongest_bin = 4.5f;

CHANEST_SIMD void limit_bins(const cfloat* bins, int count, cfloat* out)
{
    float octaves = 0;
#pragma omp simd reduction(+ : octaves)
    for (int k = 0; k < count; ++k) {
        octaves += fast_log2(power(iq_at(bins, k)) + 1e-30f);
    }
    const float limit = strongest_bin * std::exp2(octaves / count);
#pragma omp simd
    for (int k = 0; k < count; ++k) {
        const float own = power(iq_at(bins, k));
        set_iq(out, k, std::sqrt(limit / (own > limit ? own : limit)) * iq_at(bins, k));
    }
}

/// Writes each delay's power beyond the allowance, in units of the mean, and adds it to `total`.
CHANEST_SIMD void add_excess(const cfloat* response, int count, float* excess, float* total)
{
    const float scale = count / (energy(response, count) + 1e-30f);
#pragma omp simd
    for (int delay = 0; delay < count; ++delay) {
        excess[delay] = std::max(scale * power(response[delay]) - noise_allowance, 0.0f);
        total[delay] += excess[delay];
    }
}

/// std::max_element for values that are not negative, several times as fast.
CHANEST_SIMD int index_of_largest(const float* values, int count)
{
    float largest = 0;
#pragma omp simd reduction(max : largest)
    for (int i = 0; i < count; ++i) {
        largest = largest > values[i] ? largest : values[i];
    }
    int first = count - 1;
#pragma omp simd reduction(min : first)
    for (int i = 0; i < count; ++i) {
        const int own = values[i] == largest ? i : count;
        first = first < own ? first : own;
    }
    return first;
}

} // namespace

offset_search::offset_search(const frame_format& format, int n_antennas)
    : d_format(format), d_period(format.preamble_period()), d_max_bins(d_period / 4),
      d_forward(d_period, fft::forward), d_response(d_period, fft::inverse),
      d_cyclic(d_period, cyclic_lags, d_period), d_derotated(2 * d_period),
      d_folded(n_antennas, std::vector<cfloat>(d_period)), d_spectra(d_folded),
      d_excess(n_antennas, std::vector<float>(d_period)), d_total_excess(d_period),
      d_criterion(2 * d_max_bins + 1), d_ranking(d_criterion.size())
{
    transform_steps(format.preamble_spectrum().data());
    for (int bin = 0; bin < d_period; ++bin) {
        d_matched_filter.push_back(std::conj(format.preamble_spectrum()[bin]));
        d_step_filter.push_back(std::conj(d_forward.out()[bin]));
    }
}

void offset_search::load(antenna_samples samples, cfloat correlation)
{
    d_fraction = std::arg(correlation) / (2 * pi * d_period);
    for (int a = 0; a < samples.size(); ++a) {
        const cfloat* periods = samples[a] + d_format.preamble_prefix() / 2;
        const double level = std::sqrt(energy(periods, 2 * d_period) + 1e-37);
        shift_frequency(periods, 1 / level, -d_fraction, d_derotated);
        std::transform(d_derotated.begin(), d_derotated.begin() + d_period,
                       d_derotated.begin() + d_period, d_folded[a].begin(), std::plus<>());
        std::copy_n(d_folded[a].begin(), d_period, d_forward.in());
        d_forward.execute();
        limit_bins(d_forward.out(), d_period, d_spectra[a].data());
    }
}

offset_search::match offset_search::check(int bins)
{
    const int shift = (bins + d_period) % d_period;
    const int head = d_period - shift;
    std::fill(d_total_excess.begin(), d_total_excess.end(), 0);
    for (std::size_t a = 0; a < d_spectra.size(); ++a) {
        const cfloat* spectrum = d_spectra[a].data();
        multiply_items(spectrum + shift, d_matched_filter.data(), d_response.in(), head);
        multiply_items(spectrum, d_matched_filter.data() + head, d_response.in() + head, shift);
        d_response.execute();
        add_excess(d_response.out(), d_period, d_excess[a].data(), d_total_excess.data());
    }

    // Only delays near the strongest one can be paths.
    const int strongest = index_of_largest(d_total_excess.data(), d_period);
    const int reach = std::min(d_format.guard_len(), d_period / 8);
    const float chance = chance_excess * (2 * reach + 1);
    float best = 0;
    float beyond_chance = 0;
    for (const std::vector<float>& excess : d_excess) {
        float sum = 0;
        for (int delay = strongest - reach; delay <= strongest + reach; ++delay) {
            sum += excess[(delay + d_period) & (d_period - 1)];
        }
        best = std::max(best, sum);
        beyond_chance += std::max(sum - chance, 0.0f);
    }
    const float score = beyond_chance + std::min(best, chance);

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

void offset_search::rank(int count)
{
    std::iota(d_ranking.begin(), d_ranking.end(), -d_max_bins);
    std::partial_sort(
        d_ranking.begin(), d_ranking.begin() + count, d_ranking.end(),
        [this](int a, int b) { return d_criterion[a + d_max_bins] > d_criterion[b + d_max_bins]; });
}

void offset_search::transform_steps(const cfloat* spectrum)
{
    for (int bin = 0; bin + 1 < d_period; ++bin) {
        d_forward.in()[bin] = spectrum[bin + 1] * std::conj(spectrum[bin]);
    }
    d_forward.in()[d_period - 1] = spectrum[0] * std::conj(spectrum[d_period - 1]);
    d_forward.execute();
}

offset_search::match offset_search::search_briefly()
{
    // Neighbouring bins share their channel, so each step is the preamble's own times a common
    // phase. One circular correlation then tries all offsets.
    std::fill(d_criterion.begin(), d_criterion.end(), 0);
    for (const std::vector<cfloat>& spectrum : d_spectra) {
        transform_steps(spectrum.data());
        multiply_items(d_forward.out(), d_step_filter.data(), d_response.in(), d_period);
        d_response.execute();
        for (int bins = -d_max_bins; bins <= d_max_bins; ++bins) {
            d_criterion[bins + d_max_bins] += power(d_response.out()[bin_of(bins, d_period)]);
        }
    }
    rank(briefly_ranked_offsets);
    match best;
    for (const int bins : span<const int>(d_ranking).subspan(0, briefly_ranked_offsets)) {
        const match found = check(bins);
        best = found.score > best.score ? found : best;
    }
    return best;
}

offset_search::match offset_search::search()
{
    // An offset of m bins puts the conjugate-cyclic line at 2m (Ciblat et al., eq. 4).
    std::fill(d_criterion.begin(), d_criterion.end(), 0);
    for (const std::vector<cfloat>& folded : d_folded) {
        const span<const float> lines = d_cyclic.search(folded);
        for (int bins = -d_max_bins; bins <= d_max_bins; ++bins) {
            d_criterion[bins + d_max_bins] += lines[(2 * bins + d_period) % d_period];
        }
    }
    rank(ranked_offsets);
    match best;
    for (auto bins = d_ranking.begin(); bins != d_ranking.end() && best.score < certain; ++bins) {
        const match found = check(*bins);
        best = found.score > best.score ? found : best;
    }
    return best;
}

} // namespace gr::chanest::dsp
