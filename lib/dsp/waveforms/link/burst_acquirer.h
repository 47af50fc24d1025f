// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fractional_delay.h"
#include "dsp/waveforms/link/header_decoder.h"
#include "dsp/waveforms/link/offset_search.h"

namespace gr::chanest::dsp {

/// Takes a stretch that repeats, and finds out whether it is a burst: offset, timing, header.
///
/// acquire() tries the last burst's carrier offset first, which costs one FFT. The wide search runs
/// only when that gives no header. A preamble whose header still fails may get a retry().
class burst_acquirer
{
public:
    /// What repetition_detector proposed.
    struct candidate {
        std::int64_t position = 0; ///< in the stream
        cfloat correlation = 0;
        float metric = 0; ///< the squared correlation coefficient
    };
    /// The least metric that is worth proposing. A preamble at -9 dB has it.
    static constexpr float least_metric = 0.012f;

    struct acquisition {
        int cut = 0; ///< where to cut the burst, in samples after the candidate
        sounding link;
        std::optional<header> fields; ///< nothing if the header's CRC failed
        bool is_certain = false;      ///< a preamble, whether or not a header follows
    };

    /// Without `wide_search`, offsets are found within two carriers of the last burst's.
    burst_acquirer(const frame_format& format, bool wide_search, int n_antennas = 1);

    /// Both calls read this many samples before the candidate, and each this many from it on.
    int reach_back() const { return 2 * d_format.preamble_period() + d_format.guard_len(); }
    int reach() const
    {
        return d_header.reach() + d_format.preamble_period() + d_format.guard_len();
    }
    int retry_reach() const { return d_long_header.reach() + reach_back(); }

    /// Returns nothing unless a preamble is likely.
    std::optional<acquisition> acquire(antenna_samples samples, const candidate& proposed);

    /// Reads the header that acquire() has just failed on, over more symbols, and at the timing,
    /// offset and Doppler that explain them best. Failures ration it, so that no input makes it
    /// take more than a few times the work of bursts that decode.
    acquisition retry(antenna_samples samples, const candidate& proposed,
                      const acquisition& failed);

private:
    acquisition read_header(antenna_samples samples, const offset_search::match& match);
    offset_search::match search(float metric);
    offset_search::match search_nearby();
    /// The likeliest offset near that of `link`. `at_link` is what likeliest() gives there.
    double likeliest_frequency(header_decoder& receiver, antenna_samples burst, sounding link,
                               const header_decoder::motion& at_link) const;
    double bins_from_last(double frequency) const;
    void remember(double frequency);

    const frame_format& d_format;
    const bool d_wide_search;
    offset_search d_search;
    preamble_sounder d_sounder;
    header_decoder d_header;
    header_decoder d_long_header;
    double d_last_frequency = 0;
    std::optional<std::int64_t> d_retries_paid_until;
};

/// The interpolator's fraction is held for this many samples, over which clocks 200 ppm apart slip
/// by under 0.007 samples.
constexpr int resampling_run = 32;
/// A whole run is read, with the interpolator's taps, and its slip is rounded at either end.
constexpr int resampling_reach = sinc_reach + resampling_run + 2;

/// Writes one antenna's symbols of a burst that is cut at `burst`, derotated and scaled as `link`
/// says. The burst's sample n lies at n (1 + clock). With a clock offset, this reads
/// resampling_reach samples further either way.
void cut_symbols(const frame_format& format, const cfloat* burst, const sounding& link,
                 double clock, span<cfloat> symbols, int antenna = 0);

} // namespace gr::chanest::dsp
