// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/burst_acquirer.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

void cut_symbols(const frame_format& format, const cfloat* burst, const sounding& link,
                 double clock, span<cfloat> symbols)
{
    const int first = format.symbol_start(0);
    const cdouble gain = phasor(-link.frequency * first) / std::sqrt(link.level);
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

burst_acquirer::burst_acquirer(const frame_format& format, bool wide_search)
    : d_format(format), d_wide_search(wide_search), d_search(format), d_sounder(format),
      d_header(format), d_leading(format.n_leading() * format.symbol_len()),
      d_response(format.n_occupied())
{
}

burst_acquirer::acquisition burst_acquirer::read_header(const cfloat* candidate,
                                                        const offset_search::match& match)
{
    acquisition result;
    result.link = d_sounder.measure(candidate + match.lateness, match.frequency);
    result.cut = match.lateness + result.link.cut;
    d_sounder.response(result.link, d_response);
    cut_symbols(d_format, candidate + result.cut, result.link, 0, d_leading);
    result.fields = d_header.receive(d_leading, d_response, result.link);
    if (result.fields) {
        d_last_frequency = result.link.frequency;
    }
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

std::optional<burst_acquirer::acquisition> burst_acquirer::acquire(const cfloat* candidate,
                                                                   cfloat correlation)
{
    d_search.load(candidate, correlation);
    std::optional<acquisition> result;
    const offset_search::match held = d_search.check_near(d_last_frequency);
    if (held.score >= offset_search::likely) {
        result = read_header(candidate, held);
        if (result->fields) {
            return result;
        }
    }
    const offset_search::match best = d_wide_search ? d_search.search() : search_nearby();
    if (best.score > held.score && best.score >= offset_search::likely) {
        result = read_header(candidate, best);
    }
    const bool is_preamble = std::max(best.score, held.score) >= offset_search::certain;
    return result && (result->fields || is_preamble) ? result : std::nullopt;
}

} // namespace gr::chanest::dsp
