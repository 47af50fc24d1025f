// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/burst_block.h"

namespace gr::chanest {

// The tags that the stage blocks write beside "burst".

/// A pair of fading_model::doppler and ::shapes, for each antenna.
inline const pmt::pmt_t channel_model_key = pmt::mp("channel_model");
/// The part of a burst's cfo_hz at which its channel estimate still turns, in Hz.
inline const pmt::pmt_t residual_cfo_key = pmt::mp("residual_cfo_hz");

/// A pair of a number and a vector.
inline pmt::pmt_t to_pair(double number, dsp::span<const gr_complex> items)
{
    return pmt::cons(pmt::from_double(number), pmt::init_c32vector(items.size(), items.data()));
}

/// Writes "burst_samples": the offset that was removed, in cycles a sample, and the samples of a
/// burst for which the quick estimate was not enough. It is for users, and no block reads it.
inline void tag_samples(whole_burst& burst, double frequency, bool was_enough)
{
    const auto samples = burst.input<gr_complex>(0);
    burst.add_tag(pmt::mp("burst_samples"),
                  to_pair(frequency, samples.subspan(0, was_enough ? 0 : samples.size())));
}

} // namespace gr::chanest
