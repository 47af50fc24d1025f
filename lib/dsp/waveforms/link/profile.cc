// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/profile.h>

#include "dsp/common/types.h"

#include <cmath>

namespace gr::chanest {

profile profile::named(const std::string& name)
{
    profile result;
    if (name == "mobile") {
        result.waveform = "cp";
        result.guard_len = 16;
    } else {
        dsp::require(name == "ksp", "unknown profile '" + name + "': use ksp or mobile");
    }
    return result;
}

void profile::validate() const
{
    using dsp::require;
    using std::to_string;

    require(waveform == "ksp" || waveform == "cp",
            "waveform must be 'ksp' or 'cp', not '" + waveform + "'");
    require(std::isfinite(sample_rate) && sample_rate > 0, "sample_rate must be above zero");
    require(fft_len >= 32 && fft_len <= 4096 && (fft_len & (fft_len - 1)) == 0,
            "fft_len must be a power of two from 32 to 4096, not " + to_string(fft_len));
    const int longest_guard = std::min(fft_len / 2, 512);
    require(guard_len >= 4 && guard_len <= longest_guard, "guard_len must be from 4 to " +
                                                              to_string(longest_guard) + ", not " +
                                                              to_string(guard_len));
    require(n_occupied >= fft_len / 2 && n_occupied <= fft_len - 2 && n_occupied % 2 == 0,
            "n_occupied must be even and from " + to_string(fft_len / 2) + " to " +
                to_string(fft_len - 2) + ", not " + to_string(n_occupied));
    require(pilot_spacing >= 4 && pilot_spacing <= n_occupied / 3 && pilot_spacing % 2 == 0,
            "pilot_spacing must be even and from 4 to " + to_string(n_occupied / 3) + ", not " +
                to_string(pilot_spacing));
}

} // namespace gr::chanest
