// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/burst_info.h>

#include "dsp/common/types.h"

#include <pmt/pmt.h>

namespace gr::chanest {

/// The key of the tag on a burst's first item: "burst".
const pmt::pmt_t& burst_key();

/// The tag's value: a dictionary of every field.
pmt::pmt_t to_tag_value(const burst_info& burst);

/// The same as one C++ object, which only this module's blocks can read. Building, reading and
/// freeing dictionaries would take a sixth of the receiver's time.
pmt::pmt_t to_opaque_tag_value(const burst_info& burst);

/// A packet's metadata: a dictionary of the reported fields.
pmt::pmt_t to_metadata(const burst_info& burst);

/// Reads either form, or an integer that is n_symbols alone. Fields that are missing, or of
/// the wrong type, keep their defaults.
burst_info from_tag_value(const pmt::pmt_t& value);

} // namespace gr::chanest
