// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/api.h>

#include <string>

namespace gr::chanest {

/*!
 * \brief A waveform's parameters, handed to every block of both ends of a link.
 *
 * Carriers -n_occupied/2 ... n_occupied/2 are used, without DC. Pilots sit on the odd multiples
 * of pilot_spacing/2. docs/waveform.md specifies the rest.
 */
struct CHANEST_API profile {
    /// "ksp": a known sequence follows each symbol. "cp": a cyclic prefix precedes it.
    std::string waveform = "ksp";
    /// In samples a second. It only scales what is reported in hertz and seconds.
    double sample_rate = 1.25e6;
    int fft_len = 128;
    int guard_len = 24;
    int n_occupied = 104;
    int pilot_spacing = 8;

    /// The built-in profile "ksp" or "mobile".
    static profile named(const std::string& name);

    /// Throws std::invalid_argument, naming the parameter, unless a link can be built from this.
    void validate() const;

    int symbol_len() const { return fft_len + guard_len; }
    int n_pilots() const { return 2 * ((n_occupied + pilot_spacing) / (2 * pilot_spacing)); }
    int n_data() const { return n_occupied - n_pilots(); }
};

} // namespace gr::chanest
