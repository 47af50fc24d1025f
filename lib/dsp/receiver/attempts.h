// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/soft_decoder.h"
#include "dsp/grid/channel_estimator.h"
#include "dsp/grid/channel_state.h"

namespace gr::chanest::dsp {

/// What a waveform hands the receiver.
struct frame {
    const resource_grid& grid;
    /// [antenna][sample], from the first symbol's prefix to the last symbol's end. Or, if it
    /// `is_demodulated`, [antenna][symbol][position]. Any level will do, unless the guard is known.
    span<const cfloat> input;
    soft_decoder* decoder = nullptr;
    bool is_demodulated = false;
    /// The carrier offset in cycles a sample, if it is not to be searched for.
    std::optional<double> frequency = {};
    /// Estimates of the cells for the polynomial estimator to start from, and their error variance.
    span<const cfloat> response = {};
    span<const float> error_var = {};
};

enum class estimator_kind { wiener, linear, polynomial, kalman, ksp_em, external };

/// From "auto", "kalman", "polynomial" or "linear". Throws std::invalid_argument.
estimator_kind parse_estimator(const std::string& name);

struct receiver_settings {
    static constexpr int max_antennas = 8;
    /// Dense QAM on sparse pilots takes about ten. Most frames settle after two to five.
    static constexpr int default_passes = 16;

    /// Throws std::invalid_argument, naming the setting.
    void validate() const;

    estimator_kind estimator = estimator_kind::kalman;
    int max_passes = default_passes;
    int n_antennas = 1;
    bool quick = false;     ///< try the Wiener estimator first, where a decoder can judge it
    int em_iterations = 10; ///< of ksp_em
    bool smooth = true;     ///< whether estimates of single symbols get the polynomial fit
    bool centres = true;    ///< as in frame_synchronizer, for the estimators that gain from it
    channel_estimator* external = nullptr;

    // What the waveform has done to the samples already.
    bool is_cleaned = false;  ///< by stream_cleaner
    bool is_levelled = false; ///< by gain_step_remover
    bool is_timed = false;    ///< the FFT windows lie well, and the offset is nearly known
};

/// A change to a frame's input, which remedies.h makes.
enum class remedy { none, front_end, gain_steps, symbol_levels, drop_antenna };

struct attempt {
    estimator_kind estimator;
    int max_passes;
    remedy cure = remedy::none;
    int antenna = 0;            ///< to drop
    bool cancels_first = false; ///< as in frame_job
};

/// What is tried on a frame, cheapest first.
std::vector<attempt> attempts_for(const receiver_settings& settings, const frame& given,
                                  const channel_state& known);

/// The SINR at which Shannon's capacity equals the bits that a data cell carries for the decoder.
double least_snr(const frame& given);

} // namespace gr::chanest::dsp
