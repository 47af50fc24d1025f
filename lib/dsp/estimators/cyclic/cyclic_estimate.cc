// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/cyclic/cyclic_estimate.h"

#include "dsp/common/vector_ops.h"
#include "dsp/estimators/cyclic/chirp.h"
#include "dsp/estimators/cyclic/cyclic_cfo.h"
#include "dsp/estimators/cyclic/noncircularity.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// The frequency of the bin that stands highest above its neighbourhood, if noise cannot explain
/// it.
std::optional<double> strongest_tone(span<const cfloat> samples, fft& transform)
{
    constexpr int neighbours = 32;              // to each side; their median is then good to 1 dB
    constexpr float least_ratio_to_median = 40; // a bin of noise has a chance of 2^-40
    const int size = transform.size();
    const int stride = std::max<int>(1, size / samples.size());
    std::copy(samples.begin(), samples.end(), transform.in());
    transform.execute();
    const cfloat* bins = transform.out();
    const auto weaker = [](cfloat a, cfloat b) { return power(a) < power(b); };
    const int top = std::max_element(bins, bins + size, weaker) - bins;

    std::array<float, 2 * neighbours + 1> around;
    for (int i = -neighbours; i <= neighbours; ++i) {
        around[i + neighbours] = power(bins[((top + i * stride) % size + size) % size]);
    }
    if (power(bins[top]) <= least_ratio_to_median * median(around)) {
        return std::nullopt;
    }
    return static_cast<double>(top) / size;
}

/// Fits and subtracts tones, strongest first. If only rounding errors remain, it leaves zeros.
void subtract_tones(std::vector<cfloat>& samples)
{
    constexpr int most_tones = 9;            // DC and eight more; each costs an FFT
    constexpr double rounding_share = 1e-10; // of the power, with a margin over single precision
    const int count = static_cast<int>(samples.size());
    const double before = mean_power(samples);
    fft transform(next_power_of_two(2 * count), fft::forward);
    std::vector<cfloat> scratch(count);
    for (int tone = 0; tone < most_tones; ++tone) {
        auto frequency = strongest_tone(samples, transform);
        if (!frequency) {
            break;
        }
        cdouble amplitude;
        for (int pass = 0; pass < 3; ++pass) {
            remove_chirp(samples, { 0, *frequency, 0 }, scratch.data());
            const auto middle = scratch.begin() + count / 2;
            const cdouble early =
                std::accumulate(scratch.begin(), middle, cdouble(), std::plus<cdouble>());
            const cdouble late =
                std::accumulate(middle, scratch.end(), cdouble(), std::plus<cdouble>());
            amplitude = (early + late) / static_cast<double>(count);
            if (pass < 2) {
                *frequency += std::arg(late * std::conj(early)) / (pi * count);
            }
        }
        for (int n = 0; n < count; ++n) {
            samples[n] -= cfloat(amplitude * phasor(*frequency * n));
        }
    }
    if (mean_power(samples) < rounding_share * before) {
        std::fill(samples.begin(), samples.end(), cfloat());
    }
}

/// Too few lags can miss the line, and too many bury it in noise. So the peak is taken from
/// whichever of a few lengths gives the most evidence, and M then reaches a little past the last
/// lag that stands above the noise at that peak.
int choose_max_lag(span<const cfloat> samples, int grid_len, noncircularity_test& test,
                   double& frequency)
{
    constexpr int most_lags = 16, samples_per_lag = 8; // so each lag keeps most of its products
    constexpr double least_ratio_to_noise = 7;         // a lag of noise has a chance of exp(-7)
    constexpr int spare_lags = 2;                      // for the channel's tail, which noise hides
    const int count = static_cast<int>(samples.size());
    const int longest = std::min(most_lags, count / samples_per_lag);
    double most_evidence = -1;
    int chosen = 0;
    for (const int max_lag : { 0, longest / 8, longest / 4, longest }) {
        cyclic_cfo estimator(count, max_lag, grid_len);
        const span<const float> grid = estimator.search(samples);
        std::array<cyclic_cfo::peak, 1> top;
        estimator.peaks(top);
        const double evidence = test.measure(samples, top[0].frequency).evidence;
        if (evidence > most_evidence) {
            most_evidence = evidence;
            frequency = top[0].frequency;
        }
        if (max_lag == longest) {
            const double noise =
                std::accumulate(grid.begin(), grid.end(), 0.0) / grid_len / (2 * longest + 1);
            chosen = longest;
            while (chosen > 0 &&
                   estimator.lag_power(frequency, chosen) < least_ratio_to_noise * noise) {
                --chosen;
            }
        }
    }
    return std::min(chosen + spare_lags, longest);
}

} // namespace

cyclic_estimate estimate_cyclic_cfo(span<const cfloat> input, const cyclic_options& options)
{
    const int count = static_cast<int>(input.size());
    require(count >= 2 && options.padding >= 1, "too few samples or grid points");
    std::vector<cfloat> samples(input.begin(), input.end());
    if (options.remove_tones) {
        subtract_tones(samples);
    }

    cyclic_estimate result;
    noncircularity_test test(count);
    const int grid_len = options.padding == 1 ? count : next_power_of_two(options.padding * count);
    std::array<cyclic_cfo::peak, 1> top;
    result.max_lag = options.max_lag ? *options.max_lag
                                     : choose_max_lag(samples, grid_len, test, top[0].frequency);
    cyclic_cfo estimator(count, result.max_lag, grid_len);
    const span<const float> grid = estimator.search(samples);
    result.criterion.assign(grid.begin(), grid.end());
    if (options.max_lag) {
        estimator.peaks(top);
    }
    result.frequency = estimator.refine(top[0].frequency).frequency;
    result.variance = estimator.variance(result.frequency);

    constexpr double most_false_alarm = 1e-4; // one block of noise in 10,000 may lock
    const auto verdict = test.measure(samples, result.frequency);
    const double trials = 4.0 * count; // the independent peaks that the search chose among
    result.false_alarm = std::min(1.0, trials * std::exp(-verdict.evidence));
    result.coherence = verdict.coherence;
    result.locked = result.false_alarm < most_false_alarm &&
                    verdict.pairs >= noncircularity_test::least_pairs &&
                    verdict.coherence >= noncircularity_test::least_coherence;
    return result;
}

} // namespace gr::chanest::dsp
