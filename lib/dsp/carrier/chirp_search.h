// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/carrier/noncircularity.h"
#include "dsp/estimators/cyclic/cyclic_cfo.h"

#include <vector>

namespace gr::chanest::dsp {

/// The largest |x|, or zero for no items.
float largest_magnitude(span<const float> items);

/// The cyclic estimator for a carrier that drifts. Drift smears the line of J, so the search
/// removes each of a range of drifts, and keeps the highest peak.
class chirp_search
{
public:
    struct result {
        double frequency = 0; ///< cycles a sample at the reference time, from -1/4 up to 1/4
        double drift = 0;     ///< cycles a sample, a sample
        double variance = 0;  ///< of the frequency
        double criterion = 0; ///< J at the peak
        double runner_up = 0; ///< J at the highest peak well away from this one, over J here
        noncircularity_test::result test;
    };

    chirp_search(int block_len, int max_lag);

    /// `samples` is one block. `reference` is the time, in samples, at which the frequency is
    /// wanted. Drifts up to `max_drift` cycles a sample, a sample, are tried in both directions.
    result find(span<const cfloat> samples, double reference, double max_drift);

private:
    float highest_point(span<const cfloat> samples, double reference, double drift);

    cyclic_cfo d_estimator;
    noncircularity_test d_test;
    std::vector<cfloat> d_steady;
};

} // namespace gr::chanest::dsp
