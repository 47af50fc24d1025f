// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/carrier/carrier_search.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

constexpr int longest_band_block = 4096;  // samples of a band: symbols enough, and bounded work
constexpr int shortest_band_block = 128;  // room for the narrowest band that band_finder lists
constexpr double band_oversampling = 1.5; // room for the skirts of band_finder's filter
constexpr int widest_band_bins = longest_band_block / band_oversampling;
constexpr int window_shrink = 4;           // from one level to the next, for few levels
constexpr double level_overlap = 0.7;      // in width, so that no band falls between two levels
constexpr std::size_t most_candidates = 6; // each costs a search
constexpr int dispersive_max_lag = 4;      // where the gain levels off in Fig. 6 of Ciblat et al.
constexpr double same_carrier = 0.02;      // of the bandwidth; side lines are half of it away

// A window offers some thousands of chances to a peak anywhere, and about ten to one that
// continues a track.
constexpr double evidence_to_acquire = 21;
constexpr double evidence_to_continue = 13;

/// The power of a tone at the carrier. Keying and AM leave real sidebands too, but around one.
double residual_carrier(const band_finder& finder, const carrier_search::carrier& found)
{
    const double fft_len = finder.fft_len();
    const int bin = static_cast<int>(std::lround(found.frequency * fft_len));
    constexpr int main_lobe = 3; // bins to each side that hold a steady, tapered tone
    const int reach = main_lobe + static_cast<int>(std::abs(found.drift) * fft_len * fft_len / 2);
    return finder.power_between(bin - reach, bin + reach, true);
}

/// A click, or a burst that only touches the window, says little about the window's middle.
bool fills_window(const noncircularity_test::result& test)
{
    constexpr double most_delay = 0.3;  // that of a burst in the window's last two fifths
    constexpr double least_duty = 0.15; // a seventh of the window is more than any click
    return std::abs(test.delay) < most_delay && test.duty > least_duty;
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
    constexpr double widest = 0.6; // a wider signal leaves no spectrum beside it to compare with
    // Densities beside the signal, over that within it. Noise alone gives 1 - coherence.
    constexpr double high_shoulder = 0.6; // on the stronger side, more than this is a slope's top
    constexpr double edge_at_zero = 1.6, edge_slope = 1.1; // half a unit above that of noise alone
    if (found.bandwidth > widest) {
        return {};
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
    const double shoulder = std::clamp((excess > 0 ? above : below) - high_shoulder, 0.0, 1.0);
    return { std::abs(excess) * (1 + shoulder),
             std::min(below, above) < edge_at_zero - edge_slope * found.coherence };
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
    const float largest = largest_magnitude({ as_floats(samples.data()), 2 * samples.size() });
    const float gain = 1 / std::max(largest, 1e-37F);
    const int count = static_cast<int>(samples.size());
    d_bands.clear();
    d_candidates.clear();
    for (std::size_t level = 0; level < d_finders.size(); ++level) {
        band_finder& finder = d_finders[level];
        const int start = d_settings.window_len / 2 - finder.window_len() / 2 - offset;
        const int first = std::clamp(start, 0, count);
        const int end = std::clamp(start + finder.window_len(), 0, count);
        finder.analyse(samples.subspan(first, end - first), end > first ? first - start : 0, gain);

        const std::size_t known = d_bands.size();
        finder.find_bands(level == 0 ? 0 : level_overlap * widest_band_bins / window_shrink,
                          d_bands);
        for (std::size_t i = known; i < d_bands.size(); ++i) {
            const band& found = d_bands[i];
            const double reach = found.width / 4; // its carrier lies in its middle half
            if (level_for(found.width) <= level && found.centre + reach >= d_settings.lowest &&
                found.centre - reach <= d_settings.highest) {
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
    constexpr double most_power = 0.25;   // of the stronger band; a first sidelobe holds far less
    constexpr double envelope_margin = 3; // over the envelope of sinc^2, for the widths are rough
    return std::any_of(d_bands.begin(), d_bands.end(), [&](const band& strong) {
        const double apart = cycles_apart(strong.centre, place.centre);
        const double sidelobe_density = strong.power * strong.width / std::pow(pi * apart, 2);
        return apart > strong.width / 2 && place.power < most_power * strong.power &&
               place.power / place.width < envelope_margin * sidelobe_density;
    });
}

bool carrier_search::continues(const carrier& found) const
{
    constexpr double gate_bins = 2;       // for the error of the predicted frequency
    constexpr double gate_deviations = 4; // and for that of the new one
    const double gate =
        gate_bins / d_settings.window_len + gate_deviations * std::sqrt(found.variance);
    return d_expected && std::abs(found.frequency - d_expected->frequency) <
                             std::min(gate, same_carrier * found.bandwidth);
}

carrier_search::line carrier_search::find_line(const candidate& place, int max_lag, bool keep_tones)
{
    const band_finder& finder = d_finders[place.level];
    const int fft_len = finder.fft_len();
    const int centre = static_cast<int>(std::lround(place.centre * fft_len));
    const int width = static_cast<int>(std::lround(place.width * fft_len));
    const bool whole = width == fft_len;
    const int least_len = std::max<int>(std::ceil(band_oversampling * width), shortest_band_block);
    const int block_len = whole ? fft_len : next_power_of_two(least_len);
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
    const bool aliased = found.bandwidth > band_oversampling * place.width;
    if (aliased || test.evidence < (known ? evidence_to_continue : evidence_to_acquire) ||
        (!known && test.pairs < noncircularity_test::least_pairs)) {
        return;
    }

    // The lines of MSK and offset QPSK lie off centre, with a twin on the other side.
    constexpr double most_runner_up = 0.45; // a twin is as high, and BPSK's side lines far lower
    constexpr double most_asymmetry = 0.8;  // a twin or a slope alone gives about 1
    constexpr double hysteresis = 0.15;     // so that noise does not break a track
    constexpr double most_residual = 0.4;   // on-off keying has as much in its tone as beside it
    const band_finder& finder = d_finders[place.level];
    const band_shape shape = shape_around(finder, found, found.power);
    const double slack = known ? hysteresis : 0;
    const double runner_up = found.peak.runner_up;
    const bool central =
        runner_up < most_runner_up + slack && runner_up + shape.tilt < most_asymmetry + slack;
    found.refuted = !central || residual_carrier(finder, found) > most_residual * found.power;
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
    constexpr double side_line_reach = 2.6; // bandwidths: past the second sidelobe's middle, 2.5
    constexpr double track_preference = 4;  // so that a lock does not hop between two signals
    const line* best = nullptr;
    double best_merit = 0;
    for (const line& each : d_lines) {
        const bool shadowed = std::any_of(d_lines.begin(), d_lines.end(), [&](const line& other) {
            const double apart = cycles_apart(other.frequency, each.frequency);
            const bool agrees = apart < same_carrier * each.bandwidth && !other.refuted;
            return !agrees && other.merit > each.merit && apart < side_line_reach * other.bandwidth;
        });
        const double merit = each.merit * (continues(each) ? track_preference : 1);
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
    constexpr double side_line_narrowing = 3; // those are coherent only across the roll-off
    if (!d_settings.max_lag && !d_candidates.empty()) {
        const candidate& place = d_candidates.front();
        if (!best || (!continues(*best) && side_line_narrowing * best->bandwidth < place.width)) {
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
/// Any two tones look like that, so they can continue a lock or veto one, but not start it.
std::optional<carrier_search::carrier> carrier_search::idle_pattern(const carrier& near,
                                                                    double bandwidths)
{
    constexpr double widest = 0.75;          // the filter's skirts then just fit the spectrum
    constexpr double least_criterion = 0.16; // J is the square of the pattern's share of the power
    constexpr double most_runner_up = 0.6;   // each tone's own line has a quarter of the pair's J
    constexpr double most_residual = 0.8;    // more than that at the carrier is a lone tone
    const band place{ near.frequency, std::min(bandwidths * near.bandwidth, widest) };
    const std::size_t level = level_for(place.width);
    line found = find_line({ place, level }, 0, true);
    if (found.peak.criterion < least_criterion || found.peak.runner_up > most_runner_up ||
        !fills_window(found.peak.test) ||
        residual_carrier(d_finders[level], found) > most_residual * found.power) {
        return std::nullopt;
    }
    found.bandwidth = near.bandwidth;
    found.band_width = near.band_width;
    return found;
}

std::optional<carrier_search::carrier> carrier_search::find(span<const cfloat> samples, int offset,
                                                            const std::optional<carrier>& expected)
{
    constexpr double bandwidth_memory = 0.75; // the share that two windows in a row have in common
    // In bandwidths. Alternating bits give tones one apart; a wrong carrier can be far from them.
    constexpr double idle_width = 1.6, veto_width = 4;
    d_expected = expected;
    list_candidates(samples, offset);
    const line* best = search_bands();
    if (best && continues(*best)) {
        carrier found = *best;
        found.bandwidth += bandwidth_memory * (expected->bandwidth - found.bandwidth);
        return found;
    }
    if (expected) {
        const auto idle = idle_pattern(*expected, idle_width);
        if (idle && continues(*idle) && is_in_range(*idle)) {
            return idle;
        }
    }
    if (!best) {
        return std::nullopt;
    }
    // What distortion leaves around an idle pattern can mirror itself about the wrong frequency.
    // That mirroring is faint, so a clear signal between two tones is not vetoed.
    const bool faint = best->peak.test.evidence < 2 * evidence_to_acquire;
    const auto idle = faint ? idle_pattern(*best, veto_width) : std::nullopt;
    if (idle && cycles_apart(idle->frequency, best->frequency) > same_carrier * best->bandwidth) {
        return std::nullopt;
    }
    return *best;
}

} // namespace gr::chanest::dsp
