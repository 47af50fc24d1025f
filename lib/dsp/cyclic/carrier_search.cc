// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/cyclic/carrier_search.h"

#include "dsp/common/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

constexpr int longest_band_block = 4096; // samples of a band that are searched
constexpr double band_oversampling = 1.5;
constexpr int widest_band_bins = longest_band_block / band_oversampling;
constexpr int window_shrink = 4;
constexpr std::size_t most_candidates = 6;
constexpr int dispersive_max_lag = 4;

// A window offers some thousands of chances to a peak anywhere, and about ten to one that
// continues a track.
constexpr double evidence_to_acquire = 21;
constexpr double evidence_to_continue = 13;

CHANEST_SIMD float largest_component(span<const cfloat> samples)
{
    const auto* parts = reinterpret_cast<const float*>(samples.data());
    float largest = 0;
#pragma omp simd reduction(max : largest)
    for (std::size_t i = 0; i < 2 * samples.size(); ++i) {
        largest = std::abs(parts[i]) > largest ? std::abs(parts[i]) : largest;
    }
    return largest;
}

/// The power of a tone at the carrier. Keying and AM leave real sidebands too, but around one.
double residual_carrier(const band_finder& finder, const carrier_search::carrier& found)
{
    const double fft_len = finder.fft_len();
    const int bin = static_cast<int>(std::lround(found.frequency * fft_len));
    const int reach = 3 + static_cast<int>(std::abs(found.drift) * fft_len * fft_len / 2);
    return finder.power_between(bin - reach, bin + reach, true);
}

/// A click, or a burst that only touches the window, says little about the window's middle.
bool fills_window(const noncircularity_test::result& test)
{
    return std::abs(test.delay) < 0.3 && test.duty > 0.15;
}

/// A carrier has as much power on one side as on the other, and its signal ends where the
/// coherence does. The lines at 2 f +- baud lie on the slope of a wider signal instead.
struct band_shape {
    double tilt = 0; // 0 if both sides match, about 1 on a slope
    bool ends = true;
};

band_shape shape_around(const band_finder& finder, const carrier_search::carrier& found,
                        double coherent_power)
{
    if (found.bandwidth > 0.6) {
        return {}; // it fills the spectrum
    }
    const auto power = [&](double from, double to) {
        const auto bin = [&](double offset) {
            return std::lround((found.frequency + offset * found.bandwidth) * finder.fft_len());
        };
        return finder.power_between(bin(from), bin(to) - 1);
    };
    const double excess = (power(0, 0.75) - power(-0.75, 0)) / coherent_power;
    const double below = 2 * power(-1.25, -0.75) / power(-0.5, 0.5);
    const double above = 2 * power(0.75, 1.25) / power(-0.5, 0.5);
    const double goes_on = std::clamp((excess > 0 ? above : below) - 0.6, 0.0, 1.0);
    return { std::abs(excess) * (1 + goes_on),
             std::min(below, above) < 1.6 - 1.1 * found.coherence };
}

double cycles_apart(double frequency, double other)
{
    return std::abs(std::remainder(frequency - other, 1.0));
}

} // namespace

carrier_search::channel::channel(int block_len, int max_lag)
    : synthesis(block_len, fft::inverse), search(block_len, max_lag)
{
}

carrier_search::carrier_search(const settings& options) : d_settings(options)
{
    d_finders.emplace_back(options.window_len, options.real_input);
    while (d_finders.back().fft_len() > longest_band_block) {
        d_finders.emplace_back(d_finders.back().window_len() / window_shrink, options.real_input);
    }
}

void carrier_search::list_candidates(span<const cfloat> samples, int offset)
{
    const float gain = 1 / std::max(largest_component(samples), 1e-37F);
    const int count = static_cast<int>(samples.size());
    d_bands.clear();
    d_candidates.clear();
    for (std::size_t level = 0; level < d_finders.size(); ++level) {
        band_finder& finder = d_finders[level];
        const int start = d_settings.window_len / 2 - finder.window_len() / 2 - offset;
        const int first = std::clamp(start, 0, count);
        const int end = std::clamp(start + finder.window_len(), 0, count);
        finder.analyse(samples.subspan(first, end - first), end > first ? first - start : 0, gain);

        // The levels' ranges of width overlap, so that no band falls between two of them.
        const std::size_t known = d_bands.size();
        finder.find_bands(level == 0 ? 0 : 0.7 * widest_band_bins / window_shrink, d_bands);
        for (std::size_t i = known; i < d_bands.size(); ++i) {
            const band& found = d_bands[i];
            if (level_for(found.width) <= level &&
                found.centre + found.width / 4 >= d_settings.lowest &&
                found.centre - found.width / 4 <= d_settings.highest) {
                d_candidates.push_back({ found, level });
            }
        }
    }
    std::sort(d_candidates.begin(), d_candidates.end(),
              [](const candidate& a, const candidate& b) { return a.score > b.score; });
    std::size_t kept = 0;
    for (std::size_t i = 0; i < d_candidates.size() && kept < most_candidates; ++i) {
        if (!is_sidelobe(d_candidates[i])) {
            d_candidates[kept++] = d_candidates[i];
        }
    }
    d_candidates.resize(kept);
}

std::size_t carrier_search::level_for(double width) const
{
    std::size_t level = 0;
    while (level + 1 < d_finders.size() && width * d_finders[level].fft_len() > widest_band_bins) {
        ++level;
    }
    return level;
}

/// Each sidelobe of unfiltered PSK or FSK mirrors itself about its own middle, just as a signal
/// does. So a band is passed over if the sidelobes of a stronger one could explain it.
bool carrier_search::is_sidelobe(const band& place) const
{
    return std::any_of(d_bands.begin(), d_bands.end(), [&](const band& strong) {
        const double apart = cycles_apart(strong.centre, place.centre);
        const double sidelobe_density = strong.power * strong.width / std::pow(pi * apart, 2);
        return apart > strong.width / 2 && place.power < strong.power / 4 &&
               place.power / place.width < 3 * sidelobe_density;
    });
}

bool carrier_search::continues(const carrier& found) const
{
    const double gate = 2.0 / d_settings.window_len + 4 * std::sqrt(found.variance);
    return d_expected && std::abs(found.frequency - d_expected->frequency) <
                             std::min(gate, 0.02 * found.bandwidth);
}

carrier_search::line carrier_search::find_line(const candidate& place, int max_lag, bool keep_tones)
{
    const band_finder& finder = d_finders[place.level];
    const int fft_len = finder.fft_len();
    const int centre = static_cast<int>(std::lround(place.centre * fft_len));
    const int width = static_cast<int>(std::lround(place.width * fft_len));
    const bool whole = width == fft_len;
    int block_len = whole ? fft_len : 128;
    while (!whole && block_len < band_oversampling * width) {
        block_len *= 2;
    }
    channel& path =
        d_channels.try_emplace({ block_len, max_lag }, block_len, max_lag).first->second;
    const double band_power =
        finder.extract(centre, width, keep_tones, span<cfloat>(path.synthesis.in(), block_len));
    line found;
    if (band_power == 0) {
        return found;
    }
    path.synthesis.execute();

    const double rate = static_cast<double>(block_len) / fft_len;
    found.peak =
        path.search.find(span<const cfloat>(path.synthesis.out(), block_len),
                         rate * finder.window_len() / 2, d_settings.max_drift / (rate * rate));
    found.frequency = std::remainder(1.0 * centre / fft_len + rate * found.peak.frequency, 1.0);
    found.drift = rate * rate * found.peak.drift;
    found.variance = rate * rate * found.peak.variance;
    found.coherence = found.peak.test.coherence;
    found.bandwidth = rate * found.peak.test.bandwidth;
    found.band_width = place.width;
    if (keep_tones) {
        found.coherence = std::sqrt(found.peak.criterion); // the test discounts tones
    }
    found.power = found.coherence * band_power;
    // Less than the windows' ratio, so that of two views of one signal the longer one wins.
    found.merit = found.peak.test.evidence * std::pow(window_shrink - 1, place.level);
    return found;
}

/// Adds the band's line to d_lines, unless chance explains it.
void carrier_search::examine(const candidate& place, int max_lag)
{
    line found = find_line(place, max_lag, false);
    const noncircularity_test::result& test = found.peak.test;
    const bool known = continues(found);
    const bool aliased = found.bandwidth > 1.5 * place.width;
    if (aliased || test.evidence < (known ? evidence_to_continue : evidence_to_acquire) ||
        (!known && test.pairs < noncircularity_test::least_pairs)) {
        return;
    }

    // The lines of MSK and offset QPSK lie off centre, with a twin on the other side.
    const band_finder& finder = d_finders[place.level];
    const band_shape shape = shape_around(finder, found, found.power);
    const double slack = known ? 0.15 : 0;
    const double rival = found.peak.rival;
    const bool central = rival < 0.45 + slack && rival + shape.tilt < 0.8 + slack;
    found.refuted = !central || residual_carrier(finder, found) > 0.4 * found.power;
    found.is_carrier = !found.refuted && shape.ends && fills_window(test) && is_in_range(found) &&
                       found.coherence >= noncircularity_test::least_coherence &&
                       !is_sidelobe({ found.frequency, found.bandwidth, found.power });
    d_lines.push_back(found);
}

bool carrier_search::is_in_range(const carrier& found) const
{
    return found.frequency >= d_settings.lowest && found.frequency <= d_settings.highest;
}

/// The best carrier that is not a side line of something better nearby.
const carrier_search::line* carrier_search::best_line() const
{
    const line* best = nullptr;
    double best_merit = 0;
    for (const line& each : d_lines) {
        const bool shadowed = std::any_of(d_lines.begin(), d_lines.end(), [&](const line& other) {
            const double apart = cycles_apart(other.frequency, each.frequency);
            const bool agrees = apart < 0.02 * each.bandwidth && !other.refuted;
            return !agrees && other.merit > each.merit && apart < 2.6 * other.bandwidth;
        });
        const double merit = each.merit * (continues(each) ? 4 : 1);
        if (each.is_carrier && !shadowed && merit > best_merit) {
            best = &each;
            best_merit = merit;
        }
    }
    return best;
}

const carrier_search::line* carrier_search::search_bands()
{
    d_lines.clear();
    const int max_lag = d_settings.max_lag.value_or(0);
    for (const candidate& place : d_candidates) {
        examine(place, max_lag);
    }
    const line* best = best_line();
    if (d_expected && d_expected->band_width < 1 && !(best && continues(*best))) {
        const band place{ d_expected->frequency, d_expected->band_width };
        examine({ place, level_for(place.width) }, max_lag);
        best = best_line();
    }
    // An echo can cancel the line at lag 0, and leave those at 2 f +- baud.
    if (!d_settings.max_lag && !d_candidates.empty()) {
        const candidate& place = d_candidates.front();
        if (!best || (!continues(*best) && 3 * best->bandwidth < place.width)) {
            examine(place, dispersive_max_lag);
            best = best_line();
        }
    }
    if (!best) {
        const band everything = d_settings.real_input ? band{ 0.25, 0.5 } : band{ 0, 1 };
        examine({ everything, d_finders.size() - 1 },
                d_settings.max_lag.value_or(dispersive_max_lag));
        best = best_line();
    }
    return best;
}

/// A transmitter that repeats a short pattern sends only a few tones, in pairs about its carrier.
/// Any two tones look like that, so they can continue a lock or cast doubt on one, but not start
/// it.
std::optional<carrier_search::carrier> carrier_search::idle_pattern(const carrier& near,
                                                                    double bandwidths)
{
    const band place{ near.frequency, std::min(bandwidths * near.bandwidth, 0.75) };
    const std::size_t level = level_for(place.width);
    line found = find_line({ place, level }, 0, true);
    if (found.peak.criterion < 0.16 || found.peak.rival > 0.6 || !fills_window(found.peak.test) ||
        residual_carrier(d_finders[level], found) > 0.8 * found.power) {
        return std::nullopt;
    }
    found.bandwidth = near.bandwidth;
    found.band_width = near.band_width;
    return found;
}

std::optional<carrier_search::carrier> carrier_search::find(span<const cfloat> samples, int offset,
                                                            const std::optional<carrier>& expected)
{
    d_expected = expected;
    list_candidates(samples, offset);
    const line* best = search_bands();
    if (best && continues(*best)) {
        carrier found = *best;
        found.bandwidth += 0.75 * (expected->bandwidth - found.bandwidth);
        return found;
    }
    if (expected) {
        const auto idle = idle_pattern(*expected, 1.6);
        if (idle && continues(*idle) && is_in_range(*idle)) {
            return idle;
        }
    }
    if (!best) {
        return std::nullopt;
    }
    // What distortion leaves around an idle pattern can mirror itself about the wrong frequency.
    // That mirroring is faint, so a clear signal between two tones is not doubted.
    const bool faint = best->peak.test.evidence < 2 * evidence_to_acquire;
    const auto idle = faint ? idle_pattern(*best, 4) : std::nullopt;
    if (idle && cycles_apart(idle->frequency, best->frequency) > 0.02 * best->bandwidth) {
        return std::nullopt;
    }
    return *best;
}

} // namespace gr::chanest::dsp
