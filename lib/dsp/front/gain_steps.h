// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <map>

namespace gr::chanest::dsp {

/// Finds steps in a burst's level, as a radio's gain control makes them, and undoes them to the
/// sample. A channel estimator follows a step too slowly, and one within a symbol spreads each
/// carrier over its neighbours.
///
/// The samples must be like noise. A step counts only where it explains the power around it much
/// better than any smooth curve does, so fading is left alone. That takes about 4 dB.
///
/// A surge, which comes and goes at once, is brought down to the burst's level. It is an impulse
/// that was too long for the blanker to tell from a burst, and would outweigh all other symbols.
class gain_step_remover
{
public:
    struct findings {
        bool surge = false;
        bool step = false;
    };

    /// `bandwidth` is the share of the sample rate that the signal fills.
    explicit gain_step_remover(double bandwidth);

    /// Brings all of `burst` to the gain that it starts with.
    findings process(span<cfloat> burst);

private:
    void sum_levels();
    bool limit_surges(span<cfloat> burst);
    /// The factor in power of a step before `segment`, and how much better it fits than fading.
    std::pair<double, double> fit_step(int segment);

    const int d_segment_len;
    std::map<int, std::vector<double>> d_bases; ///< cubics, by the count of segments
    std::vector<float> d_levels;                ///< log2 of each segment's energy
    std::vector<double> d_sums;                 ///< of the levels before each segment
};

} // namespace gr::chanest::dsp
