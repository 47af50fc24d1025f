// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/equalizer.h"

// A channel that is too fast or too long for the pilots aliases to one that fits them perfectly.
// The two tests here use no pilot. Each returns zero unless its evidence is beyond chance.

namespace gr::chanest::dsp {

/// Pilots that keep to every gth carrier cannot tell delays that are fft_len / g apart. It is
/// fft_len if no guard holds two such delays.
int delay_period(const resource_grid& grid);

/// The share of the channel's power that the estimate misses, from how little the data's received
/// power follows the estimate's fades.
float power_missed(const resource_grid& grid, const channel_estimate& channel,
                   const equalized_cells& cells);

/// The share of the power on paths that are later than delay_period(), from where the prefixes
/// differ from the ends of their symbols. `samples` and `frequency` are as for
/// demodulator::demodulate().
float power_too_late(const resource_grid& grid, span<const cfloat> samples, double frequency);

} // namespace gr::chanest::dsp
