// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/carrier/carrier_tracker.h"

#include "dsp/common/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

carrier_search::settings search_settings(const carrier_tracker::settings& options)
{
    constexpr double shortest = 512;         // samples: 16 of band_finder's cells, in audio
    constexpr double longest = 1 << 22;      // bounds the memory
    constexpr double default_window_s = 0.2; // about the shortest packet at 1,200 Bd
    // In 1 / window^2. The search's cost grows with the drift; the limit allows for rounding.
    constexpr double default_drift = 8, most_drift = 400.001;
    const double rate = options.sample_rate;
    require(std::isfinite(rate) && rate > 0, "sample_rate must be positive");
    const double length = options.window_s ? *options.window_s * rate
                                           : std::clamp(default_window_s * rate, shortest, longest);
    require(length >= shortest && length <= longest,
            "the window must hold from 512 to 4194304 samples");

    carrier_search::settings search;
    search.window_len = 4 * static_cast<int>(std::lround(length / 4));
    search.real_input = options.real_input;
    search.lowest = std::max(options.lowest_hz / rate, options.real_input ? 0 : -0.5);
    search.highest = std::min(options.highest_hz / rate, 0.5);
    require(search.lowest < search.highest, "the range to search holds none of the sampled band");
    const double unit = 1 / (length * length);
    search.max_drift = options.max_drift_hz_per_s ? *options.max_drift_hz_per_s / (rate * rate)
                                                  : default_drift * unit;
    require(search.max_drift >= 0 && search.max_drift <= most_drift * unit,
            "the largest drift must be from 0 to 400 / window^2: shorten the window for more");
    search.max_lag = options.max_lag;
    require(options.max_lag.value_or(0) >= 0 && options.max_lag.value_or(0) <= 32,
            "max_lag must be from 0 to 32");
    return search;
}

CHANEST_SIMD void zero_non_finite_parts(span<cfloat> samples)
{
    auto* parts = as_floats(samples.data());
    for (std::size_t i = 0; i < 2 * samples.size(); ++i) {
        parts[i] = std::abs(parts[i]) <= std::numeric_limits<float>::max() ? parts[i] : 0;
    }
}

} // namespace

carrier_tracker::carrier_tracker(const settings& options)
    : carrier_tracker(options.sample_rate, search_settings(options))
{
}

carrier_tracker::carrier_tracker(double sample_rate, const carrier_search::settings& search)
    : d_sample_rate(sample_rate), d_window_len(search.window_len), d_search(search)
{
    d_window.reserve(d_window_len);
}

void carrier_tracker::push(span<const cfloat> samples, std::vector<carrier_estimate>& estimates)
{
    for (std::size_t used = 0; used < samples.size();) {
        const std::size_t missing = d_centre + d_window_len / 2 - d_received;
        const std::size_t count = std::min(missing, samples.size() - used);
        d_window.insert(d_window.end(), &samples[used], &samples[used] + count);
        zero_non_finite_parts(span<cfloat>(d_window).subspan(d_window.size() - count, count));
        used += count;
        d_received += static_cast<std::int64_t>(count);
        if (count == missing) {
            estimates.push_back(next_window());
        }
    }
}

void carrier_tracker::finish(std::vector<carrier_estimate>& estimates)
{
    while (d_centre < d_received) {
        estimates.push_back(next_window());
    }
}

carrier_estimate carrier_tracker::next_window()
{
    // A lock guides the search for two windows' time. After that the drift is unknown.
    std::optional<carrier_search::carrier> expected;
    const std::int64_t age = d_centre - d_last_lock_centre;
    if (d_last_lock && age <= 2 * d_window_len) {
        expected = d_last_lock;
        expected->frequency += expected->drift * age;
    }
    const auto missing_before = [&] {
        return static_cast<int>(std::max<std::int64_t>(d_window_len / 2 - d_centre, 0));
    };
    const int offset = missing_before();

    carrier_estimate estimate;
    estimate.sample = d_centre;
    if (const auto found = d_search.find(d_window, offset, expected)) {
        d_last_lock = found;
        d_last_lock_centre = d_centre;
        estimate.locked = true;
        estimate.error_hz = std::sqrt(found->variance) * d_sample_rate;
        estimate.drift_hz_per_s = found->drift * d_sample_rate * d_sample_rate;
        estimate.bandwidth_hz = found->bandwidth * d_sample_rate;
        estimate.coherence = found->coherence;
    }
    if (d_last_lock) {
        estimate.carrier_hz = d_last_lock->frequency * d_sample_rate;
    }

    d_centre += hop_len();
    const std::size_t expired = hop_len() - (offset - missing_before());
    d_window.erase(d_window.begin(), d_window.begin() + std::min(expired, d_window.size()));
    return estimate;
}

} // namespace gr::chanest::dsp
