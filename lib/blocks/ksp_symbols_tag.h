// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/ksp/ksp_estimator.h"

#include <pmt/pmt.h>

namespace gr::chanest {

/// The key of the tag that carries a burst's samples from ksp_em_estimator to the loop in
/// polynomial_equalizer, so that EM can go on there.
const pmt::pmt_t& ksp_symbols_key();

/// That tag's value. `response` is the estimate that goes with it.
pmt::pmt_t to_ksp_symbols(const std::vector<dsp::ksp_estimator::source>& sources,
                          dsp::span<const dsp::cfloat> response);

/// The sources, which point into `value`. There are none if it is anything else, or if `response`
/// is another: then a block between the two has its own estimate, and EM must not replace it.
std::vector<dsp::ksp_estimator::source> read_ksp_symbols(const pmt::pmt_t& value,
                                                         const dsp::frame_format& format,
                                                         dsp::span<const dsp::cfloat> response,
                                                         int n_antennas);

/// Marks the part of a burst's cfo_hz that ksp_em_estimator found, and at which its channel
/// estimate therefore still turns. The value is in Hz.
inline const pmt::pmt_t& residual_cfo_key()
{
    static const pmt::pmt_t key = pmt::mp("residual_cfo_hz");
    return key;
}

} // namespace gr::chanest
