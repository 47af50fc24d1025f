// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/cyclic/cyclic_cfo.h"
#include "dsp/link/frame_format.h"

namespace gr::chanest::dsp {

/// Finds a preamble's whole carrier offset, within a quarter of the sample rate either way.
///
/// The repetition gives the offset modulo one cycle a period. What is left is a whole number of
/// bins. The right one concentrates the correlation with the known preamble in a few delays.
class offset_search
{
public:
    struct match {
        double frequency = 0; ///< cycles a sample
        /// The preamble's energy that the delays explain: about 100 at best, under 15 by chance.
        float score = 0;
        /// How much later than assumed the strongest path's preamble starts, in samples.
        int lateness = 0;
    };

    /// Scores from which a match is worth a header's decoding, and from which it is no accident.
    static constexpr float likely = 22;
    static constexpr float certain = 55;

    explicit offset_search(const frame_format& format);

    /// Takes a preamble that starts near `samples`, and its correlation at a lag of one period.
    void load(const cfloat* samples, cfloat correlation);

    /// Checks the one possible offset that is nearest to `frequency`. Costs one FFT.
    match check_near(double frequency);

    /// Checks the offsets that the conjugate-cyclic criterion ranks highest, and the others too
    /// unless one of those is certain.
    match search();

private:
    match check(int bins);

    const frame_format& d_format;
    const int d_period;
    const int d_max_bins;
    double d_fraction = 0;
    fft d_spectrum; ///< of the two periods, added
    fft d_response;
    cyclic_cfo d_cyclic;
    std::vector<cfloat> d_derotated;
    std::vector<cfloat> d_matched_filter;
    std::vector<float> d_excess;
    std::vector<int> d_ranking;
};

} // namespace gr::chanest::dsp
