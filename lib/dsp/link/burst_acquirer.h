// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fractional_delay.h"
#include "dsp/link/header_receiver.h"
#include "dsp/link/offset_search.h"

namespace gr::chanest::dsp {

/// Takes a stretch that repeats, and finds out whether it is a burst: offset, timing, header.
///
/// It tries the last burst's carrier offset first, which costs one FFT. The wide search runs
/// only when that gives no header.
class burst_acquirer
{
public:
    struct acquisition {
        int cut = 0; ///< where to cut the burst, in samples after the candidate
        sounding link;
        std::optional<header> fields; ///< nothing if the header's CRC failed
    };

    /// Without `wide_search`, offsets are found within two carriers of the last burst's.
    burst_acquirer(const frame_format& format, bool wide_search);

    /// acquire() reads this many samples before the candidate, and this many from it on.
    int reach_back() const { return d_format.preamble_period() + d_format.guard_len(); }
    int reach() const { return d_format.symbol_start(d_format.n_leading()) + reach_back(); }

    /// `correlation` is repetition_detector's. Returns nothing unless the preamble is there.
    std::optional<acquisition> acquire(const cfloat* candidate, cfloat correlation);

private:
    acquisition read_header(const cfloat* candidate, const offset_search::match& match);
    offset_search::match search_nearby();

    const frame_format& d_format;
    const bool d_wide_search;
    offset_search d_search;
    preamble_sounder d_sounder;
    header_receiver d_header;
    double d_last_frequency = 0;
    std::vector<cfloat> d_leading;
    std::vector<cfloat> d_response;
};

/// The interpolator's fraction is held for this many samples, over which clocks 200 ppm apart slip
/// by under 0.007 samples.
constexpr int resampling_run = 32;
/// A whole run is read, with the interpolator's taps, and its slip is rounded at either end.
constexpr int resampling_reach = sinc_reach + resampling_run + 2;

/// Writes the symbols of a burst that is cut at `burst`, derotated and scaled as `link` says.
/// The burst's sample n lies at n (1 + clock). With a clock offset, this reads resampling_reach
/// samples further either way.
void cut_symbols(const frame_format& format, const cfloat* burst, const sounding& link,
                 double clock, span<cfloat> symbols);

} // namespace gr::chanest::dsp
