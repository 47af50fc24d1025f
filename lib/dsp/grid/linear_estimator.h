// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/channel_estimator.h"

namespace gr::chanest::dsp {

/// The textbook estimator, as a baseline: Y/X on the pilots, and straight lines between them.
///
/// The lines run along each carrier from pilot to pilot, and then across each symbol, with the
/// phase ramp of the mean delay taken out. A symbol that is still without a value copies the
/// nearest one that has any.
class linear_estimator : public channel_estimator
{
public:
    void estimate(const observation& seen, channel_estimate& channel) override;
    bool iterates() const override { return false; }
};

} // namespace gr::chanest::dsp
