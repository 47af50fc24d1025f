// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/stock/stock_acquisition.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// Carriers that make up less than one in this many of the sounded ones are too few to rely on.
constexpr int few_carriers = 4;
/// Samples by which band-limiting widens a response that fills the prefix.
constexpr int response_skirts = 3;
/// Keeps the likelihood ratio finite on noiseless input.
constexpr float most_compact = 0.9999F;
/// The log-likelihood ratio that confirms a burst: odds of 60,000 to 1 against noise.
/// Few carriers cannot make a sharp response, however clean, so they need less.
constexpr float confirming_ratio = 11;
constexpr float confirming_ratio_per_bin = 0.3F;
/// The products can rank the true offset behind a neighbour or two at low SNR.
constexpr int shifts_tried = 3;
/// A path stands 7 dB over the floor, which one noise tap in 150 does, and within 30 dB of the
/// strongest. The strongest always counts.
constexpr float tap_over_floor = 5;
constexpr float tap_under_peak = 1e-3F;
/// The cost of being off centre is small enough only to choose among windows that lose nothing.
constexpr float centring_weight = 0.02F;

} // namespace

void transform_derotated(const cfloat* samples, double cfo_carriers, double elapsed_samples,
                         fft& transform)
{
    const double cycles_per_sample = -cfo_carriers / transform.size();
    shift_frequency(samples, phasor(cycles_per_sample * elapsed_samples), cycles_per_sample,
                    { transform.in(), static_cast<std::size_t>(transform.size()) });
    transform.execute();
}

stock_acquisition::stock_acquisition(const stock_waveform& waveform)
    : d_fft_len(waveform.fft_len()), d_cp_len(waveform.cp_len()),
      d_symbol_len(waveform.symbol_len()), d_half_symbol_sign(waveform.half_symbol_sign()),
      d_forward(d_fft_len, fft::forward), d_inverse(d_fft_len, fft::inverse),
      d_received(waveform.header_row(), spectrum(d_fft_len)), d_inverse_energy(d_fft_len),
      d_shift_scores(d_fft_len / 2)
{
    for (int row = 0; row < waveform.header_row(); row++) {
        d_words.push_back(waveform.sync_spectrum(row));
    }
    transform_products(d_words, d_neighbour_reference, d_across_reference);

    int sounded[2] = {};
    int shared = 0;
    for (int bin = 0; bin < d_fft_len; bin++) {
        float energy = 0;
        for (const auto& word : d_words) {
            energy += power(word[bin]);
        }
        if (energy > 1e-12F) {
            d_inverse_energy[bin] = 1 / energy;
            sounded[bin % 2]++;
            shared += d_words.size() == 2 && power(d_words[0][bin] * d_words[1][bin]) > 0 ? 1 : 0;
        }
    }
    d_sounded_bins = sounded[0] + sounded[1];
    d_words_overlap = few_carriers * shared >= d_sounded_bins;

    // Sounded on every other carrier only, the impulse response repeats after half a symbol.
    const bool aliased = few_carriers * std::min(sounded[0], sounded[1]) < d_sounded_bins;
    const int period = aliased ? d_fft_len / 2 : d_fft_len;
    d_first_delay = d_cp_len - d_cp_len / 2 - period / 2;
    d_profile.resize(period);
    d_cumulative.resize(period + 1);
    d_paths.reserve(period);
}

void stock_acquisition::transform_products(const std::vector<spectrum>& words, spectrum& neighbours,
                                           spectrum& across)
{
    cfloat* products = d_forward.in();
    std::fill_n(products, d_fft_len, cfloat{});
    for (const auto& word : words) {
        for (int bin = 0; bin < d_fft_len; bin++) {
            const int next = bin + 2 < d_fft_len ? bin + 2 : bin + 2 - d_fft_len;
            products[bin] += word[next] * std::conj(word[bin]);
        }
    }
    d_forward.execute();
    neighbours.assign(d_forward.out(), d_forward.out() + d_fft_len);

    for (int bin = 0; bin < d_fft_len; bin++) {
        products[bin] = words.size() == 2 ? words[1][bin] * std::conj(words[0][bin]) : cfloat{};
    }
    d_forward.execute();
    across.assign(d_forward.out(), d_forward.out() + d_fft_len);
}

void stock_acquisition::correlate(spectrum& transformed, const spectrum& reference)
{
    for (int i = 0; i < d_fft_len; i++) {
        d_inverse.in()[i] = transformed[i] * std::conj(reference[i]);
    }
    d_inverse.execute();
    std::copy_n(d_inverse.out(), d_fft_len, transformed.begin());
}

/// Fills d_profile for an offset of `shift` bins, and returns what offset the phase between the
/// sync words shows beyond that, in carrier spacings.
double stock_acquisition::measure_profile(int shift)
{
    const double symbols_per_fft = static_cast<double>(d_symbol_len) / d_fft_len;
    const cdouble expected = phasor(shift * symbols_per_fft);
    const double surplus =
        d_words_overlap ? std::arg(cdouble(d_across[shift]) * std::conj(expected)) / (2 * pi) : 0;
    const auto undo = static_cast<cfloat>(std::conj(expected * phasor(surplus)));

    for (int bin = 0; bin < d_fft_len; bin++) {
        const int moved = bin + shift < d_fft_len ? bin + shift : bin + shift - d_fft_len;
        cfloat matched = d_received[0][moved] * std::conj(d_words[0][bin]);
        if (d_words.size() == 2) {
            matched += d_received[1][moved] * std::conj(d_words[1][bin]) * undo;
        }
        d_inverse.in()[bin] = matched * d_inverse_energy[bin];
    }
    d_inverse.execute();
    for (int i = 0; i < static_cast<int>(d_profile.size()); i++) {
        d_profile[i] = power(d_inverse.out()[bin_of(d_first_delay + i, d_fft_len) % d_fft_len]);
    }
    return surplus / symbols_per_fft;
}

stock_acquisition::compactness stock_acquisition::test_profile()
{
    const int period = static_cast<int>(d_profile.size());
    std::partial_sum(d_profile.begin(), d_profile.end(), d_cumulative.begin() + 1);
    const float total = d_cumulative.back();
    compactness best;
    if (!(total > 0 && std::isfinite(total))) {
        return best;
    }
    // A tone or DC fills few bins, and so few can look compact by chance. On Gaussian bins,
    // this measure gives their number.
    float second_moment = 0;
    float fourth_moment = 0;
    for (int bin = 0; bin < d_fft_len; bin++) {
        const float energy = power(d_inverse.in()[bin]) / total;
        second_moment += energy;
        fourth_moment += energy * energy;
    }
    const float bins = std::min(static_cast<float>(d_sounded_bins),
                                2 * second_moment * second_moment / fourth_moment);

    // A response that fills much more than half of the delays cannot be told from noise.
    const int widest = std::clamp(d_cp_len + response_skirts, period / 4, period * 5 / 8);
    for (int width = 1; width < 2 * widest; width *= 2) {
        const int taps = std::min(width, widest);
        float inside = 0;
        for (int i = 0; i + taps <= period; i++) {
            inside = std::max(inside, d_cumulative[i + taps] - d_cumulative[i]);
        }
        // The likelihood ratio of two noise levels, inside and outside, against one.
        const float expected = static_cast<float>(taps) / static_cast<float>(period);
        const float found = std::min(inside / total, most_compact);
        const float ratio = bins * (expected * std::log(expected / found) +
                                    (1 - expected) * std::log((1 - expected) / (1 - found)));
        if (found > expected && ratio > best.log_likelihood) {
            best = { ratio, total * (1 - found) / static_cast<float>(period - taps) };
        }
    }
    return best;
}

/// Places the FFT windows for the least interference between symbols, and among equals so that
/// the channel sits in the middle of the prefix.
void stock_acquisition::choose_timing(float floor, burst_lock& lock)
{
    const float peak = *std::max_element(d_profile.begin(), d_profile.end());
    const float level =
        std::min(std::max(tap_over_floor * floor, tap_under_peak * peak), 0.5F * peak);
    float total = 0;
    float moment = 0;
    d_paths.clear();
    for (int i = 0; i < static_cast<int>(d_profile.size()); i++) {
        if (d_profile[i] > level) {
            d_paths.push_back(i);
            d_profile[i] = (d_profile[i] - level) / peak;
            total += d_profile[i];
            moment += d_profile[i] * static_cast<float>(i);
        }
    }
    const float mean = moment / total;
    const float half_prefix = 0.5F * static_cast<float>(d_cp_len);

    int best_first = 0;
    float least = std::numeric_limits<float>::infinity();
    const int latest = static_cast<int>(std::ceil(mean));
    for (int first = latest - d_cp_len - 1; first <= latest; first++) {
        float cost = 0;
        for (const int path : d_paths) {
            const float off_centre = std::abs(static_cast<float>(path - first) - half_prefix);
            cost +=
                d_profile[path] * (std::max(off_centre - half_prefix, 0.0F) +
                                   centring_weight * off_centre * off_centre / (half_prefix + 1));
        }
        if (cost < least) {
            least = cost;
            best_first = first;
        }
    }
    lock.window_offset = d_cp_len / 2 + d_first_delay + best_first;
}

std::optional<burst_lock> stock_acquisition::acquire(span<const cfloat> samples,
                                                     cfloat half_symbol_correlation)
{
    const double fraction = std::arg(half_symbol_correlation * d_half_symbol_sign) / pi;
    double energy = 0;
    for (std::size_t row = 0; row < d_words.size(); row++) {
        const std::size_t elapsed = row * d_symbol_len;
        transform_derotated(&samples[d_cp_len / 2 + elapsed], fraction,
                            static_cast<double>(elapsed), d_forward);
        for (int bin = 0; bin < d_fft_len; bin++) {
            d_received[row][bin] = d_forward.out()[bin];
            energy += power(cdouble(d_forward.out()[bin]));
        }
    }
    if (!(energy > 1e-60)) {
        return std::nullopt;
    }
    const auto gain = static_cast<float>(1 / std::sqrt(energy));
    for (auto& word : d_received) {
        std::transform(word.begin(), word.end(), word.begin(), [=](cfloat y) { return y * gain; });
    }

    transform_products(d_received, d_neighbours, d_across);
    correlate(d_neighbours, d_neighbour_reference);
    correlate(d_across, d_across_reference);
    for (std::size_t i = 0; i < d_shift_scores.size(); i++) {
        d_shift_scores[i] =
            std::sqrt(power(d_neighbours[2 * i])) + std::sqrt(power(d_across[2 * i]));
    }

    float to_beat =
        std::min(confirming_ratio, confirming_ratio_per_bin * static_cast<float>(d_sounded_bins));
    std::optional<burst_lock> lock;
    for (int attempt = 0; attempt < shifts_tried; attempt++) {
        const auto top = std::max_element(d_shift_scores.begin(), d_shift_scores.end());
        const int shift = 2 * static_cast<int>(top - d_shift_scores.begin());
        *top = -1;
        const double surplus = measure_profile(shift);
        const compactness test = test_profile();
        if (test.log_likelihood > to_beat) {
            to_beat = test.log_likelihood;
            lock.emplace();
            lock->cfo_carriers = std::remainder(shift + fraction + surplus, d_fft_len);
            choose_timing(test.floor, *lock);
        }
    }
    return lock;
}

} // namespace gr::chanest::dsp
