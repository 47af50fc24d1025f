// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <optional>
#include <vector>

namespace gr::chanest::dsp {

struct cyclic_options {
    std::optional<int> max_lag; ///< the paper's M; chosen from the data, up to 16, if absent
    int padding = 4;            ///< grid points a sample, at least; 1 is the paper's own grid
    bool remove_tones = true;   ///< subtract DC and up to eight tones first
};

struct cyclic_estimate {
    double frequency = 0;   ///< cycles a sample, from -1/4 up to 1/4
    double variance = 0;    ///< of `frequency`, given that the peak is the right one
    double false_alarm = 1; ///< the chance of so good a peak in a circular signal
    double coherence = 0;   ///< see noncircularity_test
    bool locked = false;
    int max_lag = 0;
    std::vector<float> criterion; ///< J on the grid of cyclic_cfo::search
};

/// Finds the steady carrier of one block of finite samples, and judges it. Silence gives
/// frequency 0, infinite variance and no lock.
cyclic_estimate estimate_cyclic_cfo(span<const cfloat> samples, const cyclic_options& options);

} // namespace gr::chanest::dsp
