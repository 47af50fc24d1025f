// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/burst_info.h>

#include "dsp/grid/resource_grid.h"
#include "dsp/waveforms/link/frame_format.h"
#include "dsp/waveforms/link/header_codec.h"

namespace gr::chanest::dsp {

/// The symbols after the preamble that precede the payload: the leading ones, and the header's
/// extension if this mode has one.
int n_before_payload(const frame_format& format, mcs scheme);
/// All the symbols after the preamble.
int n_burst_symbols(const frame_format& format, const header& fields);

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
    int first_payload() const { return n_before_payload(d_format, d_fields.scheme); }
    int n_payload() const { return d_grid.n_symbols() - first_payload(); }

private:
    void build(const header& fields, int n_symbols);

    frame_format d_format;
    header_codec d_codec;
    header d_fields;
    resource_grid d_grid;
};

} // namespace gr::chanest::dsp
