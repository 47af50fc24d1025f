// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/antennas.h"
#include "dsp/common/fft.h"
#include "dsp/estimators/cyclic/cyclic_cfo.h"
#include "dsp/waveforms/link/frame_format.h"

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

    offset_search(const frame_format& format, int n_antennas);

    /// Takes a preamble that starts near `samples`, and its correlation at a lag of one period.
    void load(antenna_samples samples, cfloat correlation);

    /// Checks the one possible offset that is nearest to `frequency`. Costs one FFT an antenna.
    match check_near(double frequency);

    /// Checks the offsets that the conjugate-cyclic criterion ranks highest, and the others too
    /// unless one of those is certain.
    match search();

    /// Checks only the few offsets at which the phase steps from bin to bin are most like the
    /// preamble's. It takes a tenth of the time of a search() that finds nothing.
    match search_briefly();

private:
    match check(int bins);
    /// Sorts d_ranking so that its first `count` have the highest d_criterion.
    void rank(int count);
    /// Leaves the spectrum of a spectrum's phase steps in d_forward.
    void transform_steps(const cfloat* spectrum);

    const frame_format& d_format;
    const int d_period;
    const int d_max_bins;
    double d_fraction = 0;
    fft d_forward;
    fft d_response;
    cyclic_cfo d_cyclic;
    std::vector<cfloat> d_derotated;
    std::vector<std::vector<cfloat>> d_folded;  ///< for each antenna, the two periods added
    std::vector<std::vector<cfloat>> d_spectra; ///< of those
    std::vector<cfloat> d_matched_filter;
    std::vector<cfloat> d_step_filter;
    std::vector<std::vector<float>> d_excess;
    std::vector<float> d_total_excess;
    std::vector<float> d_criterion; ///< for each offset, from -d_max_bins
    std::vector<int> d_ranking;
};

} // namespace gr::chanest::dsp
