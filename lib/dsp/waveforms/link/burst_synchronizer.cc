// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/burst_synchronizer.h"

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

constexpr const char* interference_cause =
    "interference hit the burst: impulses, or another transmitter in the band";

stream_cleaner::settings cleaning_for(const frame_format& format)
{
    stream_cleaner::settings wanted;
    wanted.bandwidth = static_cast<double>(format.n_occupied()) / format.fft_len();
    wanted.sweep_len = format.is_ksp() ? format.guard_len() : 0;
    return wanted;
}

} // namespace

burst_synchronizer::burst_synchronizer(const profile& parameters, bool wide_search, int n_antennas)
    : d_format(parameters),
      d_detector(d_format.preamble_period(),
                 d_format.preamble_prefix() + d_format.preamble_period(), n_antennas),
      d_acquirer(d_format, wide_search, n_antennas), d_drift(d_format),
      d_lookback(d_detector.delay() + d_detector.step_len() + d_acquirer.reach_back()),
      d_steps(cleaning_for(d_format).bandwidth), d_scan(-d_format.preamble_period()),
      d_blind_until(d_scan - d_lookback), d_payload_end(d_blind_until)
{
    for (int a = 0; a < n_antennas; ++a) {
        d_cleaners.emplace_back(cleaning_for(d_format), d_lookback + d_format.preamble_period());
    }
}

void burst_synchronizer::push(const antenna_samples& samples, std::size_t count)
{
    for (int a = 0; a < samples.size(); ++a) {
        d_cleaners[a].release(std::min(d_scan - d_lookback, d_open ? d_open->cut : d_scan));
        d_cleaners[a].push({ samples[a], count });
    }
}

void burst_synchronizer::finish()
{
    const int silence = d_lookback + d_acquirer.retry_reach();
    for (stream_cleaner& cleaner : d_cleaners) {
        cleaner.finish(silence);
    }
    d_stream_end = clean_end() - silence;
}

antenna_samples burst_synchronizer::at(std::int64_t position) const
{
    antenna_samples samples;
    for (const stream_cleaner& cleaner : d_cleaners) {
        samples.push_back(cleaner.at(position));
    }
    return samples;
}

/// Each cleaner holds back as many samples as its own interference needs.
std::int64_t burst_synchronizer::clean_end() const
{
    std::int64_t end = d_cleaners.front().end();
    for (const stream_cleaner& cleaner : d_cleaners) {
        end = std::min(end, cleaner.end());
    }
    return end;
}

/// How far from its nominal end a burst may end, or be read.
std::int64_t burst_synchronizer::margin(const found_burst& found) const
{
    if (!d_drift.applies(found.n_symbols)) {
        return 0;
    }
    const double clock = found.drift ? found.drift->clock : drift_estimator::max_clock_offset;
    return (found.end - found.cut) * std::abs(clock) + resampling_reach;
}

void burst_synchronizer::measure_drift(found_burst& found, std::int64_t intact_end)
{
    if (!found.drift && d_drift.applies(found.n_symbols)) {
        const std::size_t count = std::min(found.end, intact_end) - found.cut;
        found.drift = d_drift.estimate({ at(found.cut)[found.link.best_antenna()], count },
                                       found.link.frequency);
    }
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

void burst_synchronizer::scan(std::int64_t last_window)
{
    const int step = d_detector.step_len();
    const std::int64_t first = d_scan - d_detector.delay();
    const bool in_payload = first < d_payload_end;
    const std::int64_t last = in_payload ? std::min(last_window, d_payload_end - 1) : last_window;
    const auto [correlation, n_steps] =
        d_detector.search(at(d_scan), (last - first) / step + 1,
                          in_payload ? threshold_within_burst : burst_acquirer::least_metric);
    const std::int64_t window = first + std::int64_t(n_steps - 1) * step;
    if (correlation && window >= d_blind_until) {
        d_candidate = { window, *correlation, d_detector.peak_metric() };
    }
    d_scan += std::int64_t(n_steps) * step;
}

bool burst_synchronizer::next(burst_info& burst, std::vector<cfloat>& symbols)
{
    const int period = d_format.preamble_period();
    // A burst is complete once the search is this near its end, if its samples are all there.
    const int tail = d_acquirer.reach() + d_lookback;
    const std::int64_t clean_end = this->clean_end();
    for (;;) {
        const std::int64_t window = d_scan - d_detector.delay();
        if (d_open && !d_candidate && window >= d_open->end - margin(*d_open) - tail) {
            if (d_open->end > clean_end) {
                break;
            }
            measure_drift(*d_open, d_stream_end.value_or(d_open->end));
            if (d_open->end + margin(*d_open) > clean_end) {
                break;
            }
            deliver(*std::exchange(d_open, std::nullopt), d_stream_end.value_or(clean_end), burst,
                    symbols);
            return true;
        }
        if (d_candidate) {
            const int reach = d_failed ? d_acquirer.retry_reach() : d_acquirer.reach();
            if (d_candidate->position + reach > clean_end) {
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
        if (d_scan + d_detector.reach() > clean_end) {
            break;
        }
        d_payload_end = d_open ? d_open->end - margin(*d_open) - period / 2 : d_payload_end;
        const std::int64_t last = clean_end - d_detector.reach() - d_detector.delay();
        scan(d_open ? std::min(last, d_open->end - margin(*d_open) - tail - 1) : last);
    }
    if (d_stream_end && d_open) {
        deliver(*std::exchange(d_open, std::nullopt), *d_stream_end, burst, symbols);
        return true;
    }
    return false;
}

/// Why the burst would be lost, if it is. Later stages may know a reason where this has none.
const char* burst_synchronizer::likely_cause(const found_burst& found,
                                             std::int64_t intact_end) const
{
    const sounding& link = found.link;
    if (found.fields && found.n_symbols == 0) {
        return "the header is of a waveform version that this release does not know";
    }
    if (found.fields && intact_end + margin(found) + d_format.guard_len() < found.end) {
        return "the burst was cut short";
    }
    // What is left of an interferer looks like noise, paths and fading, so it comes before those.
    const std::int64_t end = found.fields ? found.end : found.cut + d_acquirer.reach() / 2;
    const auto [level, noise_var] = link.best();
    const double noise = noise_var * level * (end - found.cut);
    if (d_cleaners[link.best_antenna()].removed(found.cut, std::min(end, intact_end)) > noise) {
        return interference_cause;
    }
    if (found.drift && found.drift->out_of_range) {
        return "the sample clocks are more than 2,000 ppm apart: check both sample rates";
    }
    if (link.exceeds_guard) {
        return "the paths span more than the guard";
    }
    return found.fields ? ""
                        : "the header's CRC failed: too much noise or Doppler, or another profile";
}

/// What the preamble and the header tell.
burst_info burst_synchronizer::describe(const found_burst& found) const
{
    const auto snr_db = [](double noise_var) {
        return 10 * std::log10((1 - noise_var) / noise_var);
    };
    const double rate = d_format.parameters().sample_rate;
    const sounding& link = found.link;
    burst_info burst;
    burst.sample = std::max<std::int64_t>(found.cut + link.strongest_path, 0);
    burst.n_samples = found.end - found.cut;
    const auto [level, noise_var] = link.best();
    burst.noise_var = noise_var;
    burst.snr_db = snr_db(noise_var);
    burst.level_db = 10 * std::log10(level);
    burst.cfo_hz = link.frequency * rate;
    burst.delay_spread_s = link.delay_spread / rate;
    burst.first_path = link.first_path;
    burst.last_path = link.last_path;
    burst.mcs.clear();
    if (found.n_symbols > 0) {
        burst.length = found.fields->length;
        burst.mcs = found.fields->scheme.name();
    }
    if (d_cleaners.size() > 1) {
        burst.antenna_noise_var.emplace(d_cleaners.size());
        for (int a = 0; a < burst.n_antennas(); ++a) {
            burst.set_antenna(a, snr_db(link.antennas[a].noise_var), link.antennas[a].noise_var);
        }
    }
    return burst;
}

void burst_synchronizer::deliver(found_burst found, std::int64_t intact_end, burst_info& burst,
                                 std::vector<cfloat>& symbols)
{
    burst = describe(found);
    measure_drift(found, intact_end);
    burst.cause = likely_cause(found, intact_end);

    const std::int64_t intact = intact_end - found.cut;
    // With half its symbols gone no packet decodes, and a forged length must not make work.
    burst.header_ok = found.n_symbols > 0 && 2 * intact > burst.n_samples;
    if (!burst.header_ok) {
        burst.n_symbols = 1;
        burst.antenna_noise_var.reset();
        symbols.assign(d_format.symbol_len(), 0);
        return;
    }
    burst.n_symbols = found.n_symbols * burst.n_antennas();
    symbols.resize(burst.n_symbols * d_format.symbol_len());

    const double clock = found.drift ? found.drift->clock : 0;
    burst.clock_ppm = 1e6 * clock;
    const bool slips = std::abs(clock) * burst.n_samples > negligible_slip;
    for (int a = 0; a < burst.n_antennas(); ++a) {
        const cfloat* samples = d_cleaners[a].at(found.cut);
        if (intact < burst.n_samples + margin(found)) {
            d_padded.assign(samples, samples + intact);
            d_padded.resize(burst.n_samples + margin(found));
            samples = d_padded.data();
        }
        const auto own = span<cfloat>(symbols).row(a, symbols.size() / burst.n_antennas());
        cut_symbols(d_format, samples, found.link, slips ? clock : 0, own, a);
        if (d_steps.process(own).surge && burst.cause.empty()) {
            burst.cause = interference_cause;
        }
    }
}

} // namespace gr::chanest::dsp
