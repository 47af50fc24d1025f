// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/equalizer.h"

namespace gr::chanest::dsp {

/// Lowers the SINR of cells whose phase nothing ties to the pilots.
///
/// An estimate that rests on decisions fits the data just as well a quarter turn off, so neither
/// its error variance nor any misfit shows a cycle slip. A cell is tied to them if `from_pilots`,
/// which rests on the pilots alone, is sure of it and agrees with `channel`. So is one that a path
/// leads to from there, along which the data lies on its constellation and the response changes
/// slowly. Each other cell gets the phase error of its best path. Unless the estimator
/// `models_paths`, it can bend a slip smoothly across the carriers, so lock counts only from symbol
/// to symbol.
///
/// If the pilots alias, their word is wrong too. So a cell that is out of lock bears the error of
/// power_missed(), and every cell that of `late_share`, which is from power_too_late().
///
/// Returns false if it found nothing to do.
bool guard_against_slips(const resource_grid& grid, const channel_estimate& from_pilots,
                         const channel_estimate& channel, bool models_paths, float late_share,
                         equalized_cells& cells);

} // namespace gr::chanest::dsp
