// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <cstdint>

namespace gr::chanest::dsp {

/// White circular Gaussian noise. It is several times faster than std::normal_distribution,
/// and the same with every standard library. Its power reaches 13 dB over the mean.
class gaussian_noise
{
public:
    explicit gaussian_noise(std::uint64_t seed = 0) : d_state(seed) {}

    /// Adds noise of mean power `variance`.
    void add(span<cfloat> samples, float variance);

private:
    std::uint64_t d_state;
};

} // namespace gr::chanest::dsp
