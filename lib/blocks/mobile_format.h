// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/burst_info.h>

#include "dsp/frame/frame_format.h"
#include "dsp/frame/header_codec.h"
#include "dsp/mobile/mobile_burst.h"

#include <pmt/pmt.h>

#include <tuple>

namespace gr::chanest {

/// The key of the tag that carries the channel's model from estimator to detector.
const pmt::pmt_t& channel_model_key();
/// That tag's value: a pair of fading_model::doppler and ::shapes.
pmt::pmt_t to_channel_model(const dsp::fading_model& statistics);
/// Changes nothing if the value is anything else.
void read_channel_model(const pmt::pmt_t& value, dsp::fading_model& statistics);

/// A profile's bursts, in the terms of the mobile receiver's classes.
class mobile_format
{
public:
    /// Throws std::invalid_argument unless the profile is valid and has a cyclic prefix.
    explicit mobile_format(const profile& parameters);

    const dsp::carrier_grid& grid() const { return d_grid; }
    int n_leading() const { return d_format.n_leading(); }
    double symbol_rate() const { return d_format.parameters().sample_rate / d_grid.symbol_len(); }

    /// Whether the burst has a header and some payload. If not, it is marked as having no header.
    bool check(burst_info& burst) const;
    /// The header, known symbols and pilots of a burst that passed check().
    const dsp::known_symbols& known(const burst_info& burst);

private:
    dsp::frame_format d_format;
    dsp::carrier_grid d_grid;
    dsp::header_codec d_header;
    std::vector<dsp::cfloat> d_header_carriers;
    dsp::known_symbols d_known;
    std::tuple<std::int64_t, std::string, std::int64_t> d_known_for;
};

} // namespace gr::chanest
