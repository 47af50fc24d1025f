// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/polynomial/frame_cells.h"

namespace gr::chanest::dsp {

/// Writes Y/X for the frame's reference row into the same row of `observed`, with the cells
/// whose X is unknown interpolated. Returns the error variance that interpolation hides.
///
/// A few pilots leave the delay ambiguous and the order open. If the row also holds data, this
/// takes the delay and order with which the data fit the constellation best, and removes that
/// delay from `frame`. Delays of up to a quarter of a symbol are tried.
float observe_first_row(frame_cells& frame, split_grid& observed);

} // namespace gr::chanest::dsp
