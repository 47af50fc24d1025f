// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/digital/constellation.h>

#include "dsp/common/types.h"

namespace gr::chanest {

/// The points of a constellation that an OFDM carrier can hold. Throws std::invalid_argument.
inline std::vector<gr_complex> checked_points(const digital::constellation_sptr& constellation)
{
    dsp::require(constellation && constellation->dimensionality() == 1,
                 "constellation must be a constellation object of one dimension");
    return constellation->points();
}

} // namespace gr::chanest
