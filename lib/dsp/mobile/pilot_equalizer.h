// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/mobile/mobile_detector.h"

namespace gr::chanest::dsp {

/// The textbook receiver, as a baseline for mobile_detector: each symbol's own pilots, straight
/// lines between them, and one tap a carrier. It needs two pilots or more.
///
/// Of `statistics` it takes the noise, and the mean delay, whose phase ramp it removes while it
/// interpolates. It fills the job, and `response` with a row for each payload symbol.
void equalize_from_pilots(const carrier_grid& grid, const detection_job& job,
                          const fading_model& statistics, span<cfloat> response);

} // namespace gr::chanest::dsp
