// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/channel_estimator.h"

namespace gr::chanest::dsp {

/// The textbook estimator, as a baseline: join_pilots(), for one tap a carrier.
///
/// So that the comparison is fair, it tells the decoder all that is wrong with a cell. Its slopes
/// give the interference between carriers there. Its error variance counts the noise and
/// interference on the pilots, and how far the response bends away from the lines.
class linear_estimator : public channel_estimator
{
public:
    void estimate(const observation& seen, channel_estimate& channel) override;
    bool iterates() const override { return false; }
};

/// Y/X on the pilots, and straight lines between them. The error variance is the noise's alone.
///
/// The lines run along each carrier from pilot to pilot, and then across each symbol, with the
/// phase ramp of the mean delay taken out. A symbol that is still without a value copies the
/// nearest one that has any.
void join_pilots(const observation& seen, channel_estimate& channel);

/// Fills the cells of a row whose `error_var` is negative from the others, by straight lines under
/// the phase `ramp` of some delay. Returns false if there are no others.
bool interpolate_row(const carrier_map& band, span<const cfloat> ramp, span<cfloat> response,
                     span<float> error_var);

/// The mean delay in samples, from the phase between the cells that lie closest together, of those
/// whose `error_var` is not negative. It is open by multiples of fft_len over `gap`, their
/// distance.
double mean_delay(const carrier_map& band, span<const cfloat> response, span<const float> error_var,
                  int& gap);

/// Writes Y/X on a symbol's pilots, and its error variance over the noise's. That is negative on
/// the other cells.
void divide_by_pilots(const observation& seen, int antenna, int symbol, cfloat* response,
                      float* error_var);

} // namespace gr::chanest::dsp
