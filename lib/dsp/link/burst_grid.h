// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/burst_info.h>

#include "dsp/grid/resource_grid.h"
#include "dsp/link/frame_format.h"
#include "dsp/link/header_codec.h"

namespace gr::chanest::dsp {

/// The resource grid of a profile's bursts, from the first symbol after the preamble. The header
/// has been read by then, so its cells are known.
class burst_grid
{
public:
    /// Validates the profile.
    explicit burst_grid(const profile& parameters);

    const frame_format& format() const { return d_format; }
    double symbol_rate() const { return d_format.parameters().sample_rate / d_format.symbol_len(); }

    /// Makes grid() that of this burst. Returns false, and marks the burst as having no header,
    /// unless it has a modulation, some payload, and a length from `least_length` on.
    bool describe(burst_info& burst, int least_length);

    /// Before describe(), that of some short burst.
    const resource_grid& grid() const { return d_grid; }
    const header& fields() const { return d_fields; }
    int n_payload() const { return d_grid.n_symbols() - d_format.n_leading(); }

private:
    void build(const header& fields, int n_symbols);

    frame_format d_format;
    header_codec d_codec;
    header d_fields;
    resource_grid d_grid;
};

} // namespace gr::chanest::dsp
