// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/attempts.h"
#include "dsp/receiver/detection_loop.h"

namespace gr::chanest::dsp {

/// Applies an attempt's remedy to `input`, a copy of what `before` ran on. Returns false if it
/// found nothing to cure.
bool apply_remedy(const attempt& how, const frame& given, const detection_loop& before,
                  span<cfloat> input);

/// Judges a remedy where no check has. A higher SINR is not enough, as that is the estimator's own
/// claim. A change of gain must show in the pilots, which a change of load does not, and the other
/// remedies must bring the cells nearer to their points.
bool has_helped(remedy cure, const resource_grid& grid, const detection_loop& before,
                const detection_loop& after);

/// Gives a channel that was estimated on `cured` the gain that each symbol has in the frame itself.
void restore_gains(const frame& given, span<const cfloat> cured, channel_estimate& channel);

} // namespace gr::chanest::dsp
