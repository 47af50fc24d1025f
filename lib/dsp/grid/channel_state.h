// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <algorithm>
#include <optional>
#include <vector>

namespace gr::chanest::dsp {

/// What Simon et al. 2012 take as known about a channel.
struct fading_model {
    /// Rows whose outer products sum to the covariance of the response across carriers.
    std::vector<cfloat> shapes;
    double doppler = 0; ///< the maximum, in cycles a symbol
};

/// Running means over earlier frames. They decide where a frame's own evidence is weak.
struct fading_history {
    std::vector<float> delays;           ///< for each candidate, how often a path was near
    std::optional<double> doppler_model; ///< an index of doppler_search's
};

/// In samples after the start of a symbol's window.
struct path_span {
    double first = 0;
    double last = 0;
};

/// What is known of a channel, on the scale of the samples. A preamble tells some of it and a frame
/// all, and the receiver can start from either.
struct channel_state {
    struct antenna {
        float noise_var = 0; ///< of a cell, or zero if it is not known
        double snr = 0;      ///< linear, against the noise in the whole sample band
        fading_model statistics = {};
        fading_history history = {};
    };

    /// The one with the highest SNR. What follows `antennas` is of that one.
    int best_antenna() const
    {
        const auto is_worse = [](const antenna& a, const antenna& b) { return a.snr < b.snr; };
        return std::max_element(antennas.begin(), antennas.end(), is_worse) - antennas.begin();
    }

    std::vector<antenna> antennas;
    double frequency = 0; ///< the carrier offset that is removed, in cycles a sample
    double rotation = 0;  ///< what is left of it in the cells, in cycles a symbol
    int timing_shift = 0; ///< samples by which the FFT windows are moved later
    std::optional<path_span> paths;
    double delay_spread = 0; ///< RMS, in samples
    /// In cycles a symbol. Until it is known, the noise includes the interference that it causes.
    std::optional<double> doppler;
};

} // namespace gr::chanest::dsp
