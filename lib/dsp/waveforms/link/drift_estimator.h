// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/waveforms/link/frame_format.h"

namespace gr::chanest::dsp {

/// Estimates the sample-clock offset of a long burst from its pilots.
///
/// Fading moves the channel's centre of gravity but not its paths. So the clock offset is taken
/// to be the one that gives the sharpest delay profile over the burst. The estimate grows with
/// the burst, doubling its length each time, so that symbols are always cut near their place.
class drift_estimator
{
public:
    static constexpr double max_clock_offset = 2000e-6;

    struct result {
        double clock = 0;          ///< the burst's sample n lies at n (1 + clock)
        bool out_of_range = false; ///< then `clock` is zero
    };

    explicit drift_estimator(const frame_format& format);

    /// Whether a burst is long enough for its drift to matter, and to be measured.
    bool applies(int n_symbols) const;

    /// `burst` runs from where it is cut to its nominal end, or less if the rest is missing. Its
    /// carrier is near `frequency`.
    result estimate(span<const cfloat> burst, double frequency);

private:
    void add_group(span<const cfloat> burst, int first_symbol, double frequency, double clock);
    double sharpest(double centre, double step, int n_steps);
    double sharpness(double clock);

    const frame_format& d_format;
    const int d_n_lags;
    fft d_fft;
    std::vector<cfloat> d_derotated;
    std::vector<cfloat> d_pilots;
    std::vector<cfloat> d_phasors;
    /// For each group of symbols, the pilots' correlation across the band at lags from 1.
    std::vector<cfloat> d_correlations;
    std::vector<cfloat> d_total;
};

} // namespace gr::chanest::dsp
