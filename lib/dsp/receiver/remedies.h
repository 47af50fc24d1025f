// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/attempts.h"

namespace gr::chanest::dsp {

/// Applies an attempt's remedy to `input`, a copy of the frame's. Returns false if it found nothing
/// to cure.
bool apply_remedy(const attempt& how, const frame& given, int n_antennas, span<cfloat> input);

/// Gives a channel that was estimated on `cured` the gain that each symbol has in the frame itself.
void restore_gains(const frame& given, span<const cfloat> cured, channel_estimate& channel);

} // namespace gr::chanest::dsp
