// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/burst_synchronizer.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::chanest::dsp {
namespace {

/// A squared correlation coefficient. Payload correlates more than noise does, and a burst that
/// overruns another must be strong to be of any use.
constexpr float threshold_within_burst = 0.25f;

/// Channel tracking follows a slip of this many samples over a burst for nothing.
constexpr double negligible_slip = 0.1;

} // namespace

burst_synchronizer::burst_synchronizer(const profile& parameters, bool wide_search)
    : d_format(parameters), d_detector(d_format.preamble_period(),
                                       d_format.preamble_prefix() + d_format.preamble_period()),
      d_acquirer(d_format, wide_search), d_drift(d_format),
      d_lookback(d_detector.delay() + d_detector.step_len() + d_acquirer.reach_back()),
      d_first(-d_lookback - d_format.preamble_period()), d_scan(-d_format.preamble_period()),
      d_blind_until(d_first), d_payload_end(d_first)
{
    d_samples.resize(-d_first); // silence before the stream, so that a burst may start at 0
}

void burst_synchronizer::push(span<const cfloat> samples)
{
    const std::int64_t needed = std::min(d_scan - d_lookback, d_open ? d_open->cut : d_scan);
    if (needed - d_first > (d_end - d_first) * 3 / 4) {
        std::copy(at(needed), at(d_end), d_samples.begin());
        d_first = needed;
    }
    std::copy(samples.begin(), samples.end(), extend(samples.size()));
    for (; d_clean_end + line_canceller::block_len <= d_end;
         d_clean_end += line_canceller::block_len) {
        d_canceller.process(&d_samples[d_clean_end - d_first]);
    }
}

cfloat* burst_synchronizer::extend(std::size_t count)
{
    // The vector never shrinks, because growing one of complex numbers goes item by item.
    const std::size_t used = d_end - d_first;
    d_samples.resize(std::max(d_samples.size(), used + count));
    d_end += count;
    return d_samples.data() + used;
}

void burst_synchronizer::finish()
{
    // Mirroring the last samples completes their block without a step in DC.
    const std::int64_t end = d_end;
    std::vector<cfloat> mirrored(line_canceller::block_len - (end - d_clean_end));
    std::reverse_copy(at(end - mirrored.size()), at(end), mirrored.begin());
    push(mirrored);

    const int silence = d_lookback + d_acquirer.retry_reach();
    d_end = end;
    std::fill_n(extend(silence), silence, 0);
    d_clean_end = d_end;
    d_stream_end = end;
}

std::int64_t burst_synchronizer::margin(const found_burst& found) const
{
    if (!d_drift.applies(found.n_symbols)) {
        return 0;
    }
    return (found.end - found.cut) * drift_estimator::max_clock_offset + resampling_reach;
}

std::optional<burst_synchronizer::found_burst> burst_synchronizer::acquire_candidate()
{
    const std::int64_t position = d_candidate->position;
    const auto failed = std::exchange(d_failed, std::nullopt);
    const auto acquired = failed ? d_acquirer.retry(at(position), *d_candidate, *failed)
                                 : d_acquirer.acquire(at(position), *d_candidate);
    if (acquired && !acquired->fields && !failed) {
        d_failed = acquired;
        return std::nullopt;
    }
    d_candidate.reset();
    if (!acquired || !(acquired->fields || acquired->is_certain)) {
        return std::nullopt;
    }
    found_burst found{ position + acquired->cut, acquired->link, acquired->fields };
    found.end = found.cut + d_format.preamble_len();
    d_blind_until = found.end;
    if (found.fields && found.fields->supported()) {
        found.n_symbols = n_burst_symbols(d_format, *found.fields);
        found.end = found.cut + d_format.symbol_start(found.n_symbols);
    }
    return found;
}

bool burst_synchronizer::next(burst_info& burst, std::vector<cfloat>& symbols)
{
    const int period = d_format.preamble_period();
    // A burst is complete once the search is this near its end, if its samples are all there.
    const int tail = d_acquirer.reach() + d_lookback;
    for (;;) {
        const std::int64_t window = d_scan - d_detector.delay();
        if (d_open && !d_candidate && window >= d_open->end - margin(*d_open) - tail) {
            if (d_open->end + margin(*d_open) > d_clean_end) {
                break;
            }
            deliver(*std::exchange(d_open, std::nullopt), d_clean_end, burst, symbols);
            return true;
        }
        if (d_candidate) {
            const int reach = d_failed ? d_acquirer.retry_reach() : d_acquirer.reach();
            if (d_candidate->position + reach > d_clean_end) {
                break;
            }
            const std::optional<found_burst> found = acquire_candidate();
            if (found && (found->fields || !d_open)) {
                if (const auto overrun = std::exchange(d_open, found)) {
                    deliver(*overrun, found->cut, burst, symbols);
                    return true;
                }
            }
            continue;
        }
        if (d_scan + d_detector.reach() > d_clean_end) {
            break;
        }
        d_payload_end = d_open ? d_open->end - margin(*d_open) - period / 2 : d_payload_end;
        const float threshold =
            window < d_payload_end ? threshold_within_burst : burst_acquirer::least_metric;
        const auto correlation = d_detector.advance(at(d_scan), threshold);
        if (correlation && window >= d_blind_until) {
            d_candidate = { window, *correlation, d_detector.peak_metric() };
        }
        d_scan += d_detector.step_len();
    }
    if (d_stream_end && d_open) {
        deliver(*std::exchange(d_open, std::nullopt), *d_stream_end, burst, symbols);
        return true;
    }
    return false;
}

void burst_synchronizer::deliver(const found_burst& found, std::int64_t intact_end,
                                 burst_info& burst, std::vector<cfloat>& symbols)
{
    const double rate = d_format.parameters().sample_rate;
    const sounding& link = found.link;
    burst = {};
    burst.sample = std::max<std::int64_t>(found.cut + link.strongest_path, 0);
    burst.n_samples = found.end - found.cut;
    const auto [level, noise_var] = link.best();
    burst.noise_var = noise_var;
    burst.snr_db = 10 * std::log10((1 - noise_var) / noise_var);
    burst.level_db = 10 * std::log10(level);
    burst.cfo_hz = link.frequency * rate;
    burst.delay_spread_s = link.delay_spread / rate;
    burst.first_path = link.first_path;
    burst.last_path = link.last_path;
    burst.mcs.clear();
    if (link.exceeds_guard) {
        burst.cause = "the paths span more than the guard";
    }

    const std::int64_t intact = intact_end - found.cut;
    if (found.n_symbols > 0) {
        burst.length = found.fields->length;
        burst.mcs = found.fields->scheme.name();
        if (intact + margin(found) + d_format.guard_len() < burst.n_samples) {
            burst.cause = "the burst was cut short";
        }
    } else if (found.fields) {
        burst.cause = "the header is of a waveform version that this release does not know";
    } else if (burst.cause.empty()) {
        burst.cause = "the header's CRC failed: too much noise or Doppler, or another profile";
    }

    // With half its symbols gone no packet decodes, and a forged length must not make work.
    burst.header_ok = found.n_symbols > 0 && 2 * intact > burst.n_samples;
    burst.n_symbols = burst.header_ok ? found.n_symbols : 1;
    symbols.resize(burst.n_symbols * d_format.symbol_len());
    if (!burst.header_ok) {
        std::fill(symbols.begin(), symbols.end(), 0);
        return;
    }

    const cfloat* samples = at(found.cut);
    if (intact < burst.n_samples + margin(found)) {
        d_padded.assign(samples, samples + intact);
        d_padded.resize(burst.n_samples + margin(found));
        samples = d_padded.data();
    }
    double clock = 0;
    if (d_drift.applies(found.n_symbols)) {
        clock = d_drift.estimate(samples, found.n_symbols, link.frequency);
        burst.clock_ppm = 1e6 * clock;
    }
    const bool slips = std::abs(clock) * burst.n_samples > negligible_slip;
    cut_symbols(d_format, samples, link, slips ? clock : 0, symbols);
}

} // namespace gr::chanest::dsp
