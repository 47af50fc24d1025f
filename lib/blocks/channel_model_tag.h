// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/link/kalman_burst_receiver.h"

#include <pmt/pmt.h>

namespace gr::chanest {

/// The key of the tag that carries the channel's model from estimator to detector.
const pmt::pmt_t& channel_model_key();
/// That tag's value: a pair of fading_model::doppler and ::shapes.
pmt::pmt_t to_channel_model(const dsp::fading_model& statistics);
/// Changes nothing if the value is anything else.
void read_channel_model(const pmt::pmt_t& value, dsp::fading_model& statistics);

/// The key of the tag with which a quick estimator lets the detector start again from the samples.
const pmt::pmt_t& burst_samples_key();
/// That tag's value: a pair of the offset that the cells lack, in cycles a sample, and the samples.
/// Copying those takes a tenth of the receiver's time, so a burst that is safe has none.
pmt::pmt_t to_burst_samples(dsp::span<const dsp::cfloat> samples, double frequency, bool is_safe);
/// The samples point into `value`. There are none unless it holds `count`. The result is empty if
/// the value is anything else, and the estimate therefore no quick one.
std::optional<dsp::burst_samples> read_burst_samples(const pmt::pmt_t& value, std::size_t count);

} // namespace gr::chanest
