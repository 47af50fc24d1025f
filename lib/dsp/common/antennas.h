// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// Of the link's receiver and of the simulated channel.
constexpr int max_link_antennas = 4;

/// Returns `count`, or throws std::invalid_argument.
inline int checked_antennas(int count)
{
    require(count >= 1 && count <= max_link_antennas, "antennas must be from 1 to " +
                                                          std::to_string(max_link_antennas) +
                                                          ", not " + std::to_string(count));
    return count;
}

} // namespace gr::chanest::dsp
