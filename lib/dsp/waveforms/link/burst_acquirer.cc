// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/burst_acquirer.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// The weaker the repetition, the more often noise proposes it, and the less is spent on it. Noise
/// passes the first once in a million samples, and gets the whole search. It passes the second
/// once in 2,000, and gets a brief one. Below that, only the last burst's offset is tried.
constexpr float metric_for_whole_search = 0.06f;
constexpr float metric_for_brief_search = 0.022f;
/// The weakest candidates must also turn as the last burst did, to within this many bins: twice
/// the deviation that the noise gives them.
constexpr double held_fraction = 0.15;

/// A channel that turns or changes sign within the preamble shifts its offset by up to two thirds
/// of a carrier, and still may let the header through. So a preamble that is this noisy, and this
/// many bins from the last one, has its offset checked on the symbols that follow.
constexpr double doubtful_noise = 0.02;
constexpr double doubtful_jump = 0.2;
/// Offsets are tried this many steps either way. Each, in cycles a symbol, is as wide as the
/// header's own search is sure.
constexpr int frequency_steps = 2;
constexpr double frequency_step = 0.375;

/// The last bursts' offset is a running mean, because fading shifts that of each.
constexpr double frequency_memory = 0.75;

/// In the long run, one retry in this many preambles' lengths may fail. This many may in a row.
constexpr int preambles_a_failed_retry = 4;
constexpr int failed_retries_in_a_row = 16;

} // namespace

void cut_symbols(const frame_format& format, const cfloat* burst, const sounding& link,
                 double clock, span<cfloat> symbols, int antenna)
{
    const int first = format.symbol_start(0);
    const cdouble gain = phasor(-link.frequency * first) / std::sqrt(link.antennas[antenna].level);
    if (clock == 0) {
        shift_frequency(burst + first, gain, -link.frequency, symbols);
        return;
    }

    // The interpolator is moved to the signal's frequency, where a large offset leaves it flat.
    constexpr std::size_t run = resampling_run;
    std::array<cfloat, 2 * sinc_reach> phasors;
    fill_phasors(phasor(link.frequency * (sinc_reach - 1)), -link.frequency, phasors);
    for (std::size_t done = 0; done < symbols.size(); done += run) {
        const double slip = (first + done + run / 2.0) * clock;
        const double whole = std::floor(slip);
        const sinc_taps taps = interpolation_taps(slip - whole);
        const cfloat unslip(phasor(-link.frequency * whole));
        std::array<cfloat, 2 * sinc_reach> weights;
        for (std::size_t tap = 0; tap < taps.size(); ++tap) {
            weights[tap] = taps[tap] * unslip * phasors[tap];
        }
        std::array<cfloat, run> out;
        const cfloat* in = burst + first + done + static_cast<int>(whole) - (sinc_reach - 1);
        weigh_rows(weights, false, in, 1, run, out.data());
        std::copy_n(out.begin(), std::min(run, symbols.size() - done), &symbols[done]);
    }
    shift_frequency(symbols.data(), gain, -link.frequency, symbols);
}

burst_acquirer::burst_acquirer(const frame_format& format, bool wide_search, int n_antennas)
    : d_format(format), d_wide_search(wide_search), d_search(format, n_antennas), d_sounder(format),
      d_header(format, n_antennas, format.n_leading()),
      d_long_header(format, n_antennas,
                    format.n_leading() + header_codec::n_extension(format.n_data()))
{
}

double burst_acquirer::bins_from_last(double frequency) const
{
    return (frequency - d_last_frequency) * d_format.preamble_period();
}

void burst_acquirer::remember(double frequency)
{
    const double memory = std::abs(bins_from_last(frequency)) < 0.5 ? frequency_memory : 0;
    d_last_frequency = memory * d_last_frequency + (1 - memory) * frequency;
}

double burst_acquirer::likeliest_frequency(header_decoder& receiver, antenna_samples burst,
                                           sounding link,
                                           const header_decoder::motion& at_link) const
{
    const double step = frequency_step / d_format.symbol_len();
    const double start = link.frequency;
    double best = start + at_link.offset / d_format.symbol_len();
    double highest = at_link.likelihood;
    for (const int direction : { -1, 1 }) {
        for (int steps = 1; steps <= frequency_steps; ++steps) {
            link.frequency = start + direction * steps * step;
            receiver.load(burst, link);
            const header_decoder::motion found = receiver.likeliest();
            if (found.likelihood <= highest) {
                break;
            }
            highest = found.likelihood;
            best = link.frequency + found.offset / d_format.symbol_len();
        }
    }
    return best;
}

burst_acquirer::acquisition burst_acquirer::read_header(antenna_samples samples,
                                                        const offset_search::match& match)
{
    acquisition result;
    sounding& link = result.link;
    const antenna_samples preamble = samples + match.lateness;
    link = d_sounder.measure(preamble, d_sounder.refine(preamble, match.frequency));
    result.cut = match.lateness + link.cut;
    result.is_certain = match.score >= offset_search::certain;
    d_header.load(samples + result.cut, link);
    result.fields = d_header.decode({});
    if (!result.fields) {
        return result;
    }
    if (link.best().noise_var > doubtful_noise &&
        std::abs(bins_from_last(link.frequency)) > doubtful_jump) {
        link.frequency =
            likeliest_frequency(d_header, samples + result.cut, link, d_header.likeliest());
    }
    remember(link.frequency);
    return result;
}

offset_search::match burst_acquirer::search_nearby()
{
    offset_search::match best;
    for (const double bins : { -2, -1, 1, 2 }) {
        const auto found =
            d_search.check_near(d_last_frequency + bins / d_format.preamble_period());
        best = found.score > best.score ? found : best;
    }
    return best;
}

offset_search::match burst_acquirer::search(float metric)
{
    if (metric < metric_for_brief_search) {
        return {};
    }
    if (!d_wide_search) {
        return search_nearby();
    }
    return metric < metric_for_whole_search ? d_search.search_briefly() : d_search.search();
}

std::optional<burst_acquirer::acquisition> burst_acquirer::acquire(antenna_samples samples,
                                                                   const candidate& proposed)
{
    if (proposed.metric < metric_for_brief_search) {
        const double fraction = std::arg(proposed.correlation) / (2 * pi);
        if (std::abs(std::remainder(bins_from_last(0) + fraction, 1.0)) > held_fraction) {
            return std::nullopt;
        }
    }
    d_search.load(samples, proposed.correlation);
    std::optional<acquisition> result;
    const offset_search::match held = d_search.check_near(d_last_frequency);
    if (held.score >= offset_search::likely) {
        result = read_header(samples, held);
        if (result->fields) {
            return result;
        }
    }
    const offset_search::match best = search(proposed.metric);
    if (best.score > held.score && best.score >= offset_search::likely) {
        result = read_header(samples, best);
    }
    return result;
}

burst_acquirer::acquisition
burst_acquirer::retry(antenna_samples samples, const candidate& proposed, const acquisition& failed)
{
    const std::int64_t price = preambles_a_failed_retry * d_format.preamble_len();
    const std::int64_t earliest = proposed.position - failed_retries_in_a_row * price;
    const std::int64_t paid_until = std::max(d_retries_paid_until.value_or(earliest), earliest);
    if (paid_until > proposed.position) {
        return failed;
    }

    // A fade within the preamble can move the repetition's peak by a whole period.
    acquisition result = failed;
    header_decoder::motion best;
    for (const int periods : { 0, -1, 1 }) {
        const int cut = failed.cut + periods * d_format.preamble_period();
        d_long_header.load(samples + cut, failed.link);
        const header_decoder::motion found = d_long_header.likeliest();
        if (periods == 0 || found.likelihood > best.likelihood) {
            best = found;
            result.cut = cut;
        }
    }
    const double frequency =
        likeliest_frequency(d_long_header, samples + result.cut, failed.link, best);
    const int lateness = result.cut - failed.link.cut;
    result.link = d_sounder.measure(samples + lateness, frequency);
    result.cut = lateness + result.link.cut;
    d_long_header.load(samples + result.cut, result.link);
    result.fields = d_long_header.decode(d_long_header.likeliest());
    if (result.fields) {
        remember(frequency);
    } else {
        d_retries_paid_until = paid_until + price;
    }
    return result;
}

} // namespace gr::chanest::dsp
