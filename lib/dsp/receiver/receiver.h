// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/ksp/ksp_estimator.h"
#include "dsp/estimators/linear/linear_estimator.h"
#include "dsp/estimators/polynomial/polynomial_estimator.h"
#include "dsp/estimators/wiener/wiener_estimator.h"
#include "dsp/receiver/attempts.h"
#include "dsp/receiver/detection_loop.h"
#include "dsp/receiver/frame_synchronizer.h"

namespace gr::chanest::dsp {

/// The receiver of every waveform: from a frame's samples to its equalized cells and its word.
///
/// It goes through attempts_for() the frame. Each synchronises, and runs detection_loop with one
/// estimator. The first whose decoder's check holds ends the list. Otherwise a finer estimator
/// replaces a rougher one, and a remedy is kept only if its cells hold more bits.
///
/// It keeps nothing from one frame to the next. A caller who wants that hands back state().
class receiver
{
public:
    /// Later grids have the carriers of `grid`, and the same kind of guard. Throws
    /// std::invalid_argument.
    receiver(const resource_grid& grid, const receiver_settings& settings);

    /// Returns whether the decoder's check held. `known` has all antennas or none.
    bool receive(const frame& given, const channel_state& known = {});

    // Of the best attempt, until the next call.
    const channel_state& state() const { return d_best->state; }
    detection_loop& result() const { return d_best->loop; }
    /// [antenna][symbol][position], of a frame that was not demodulated before.
    span<const cfloat> cells() const { return d_best->cells; }
    /// The passes of that attempt and the rougher ones before it. With a known guard, the mean of
    /// EM's iterations on a symbol.
    double iterations() const { return d_best->iterations; }

private:
    struct outcome {
        detection_loop loop;
        std::vector<cfloat> input = {}; ///< as remedies have changed it, or empty
        std::vector<cfloat> cells = {};
        channel_state state = {};
        double iterations = 0;
    };

    /// Returns whether the decoder's check held.
    bool run(const attempt& how, const frame& given, outcome& out);
    /// Writes the cells and the state. Returns false if the frame does not suit the estimator.
    bool synchronize(estimator_kind kind, const frame& given, outcome& out);
    channel_estimator& prepare(estimator_kind kind, const frame& given, const channel_state& state);
    bool guard(estimator_kind kind, const frame& given, outcome& out);
    void measure_wiener(const resource_grid& grid, outcome& out);

    const receiver_settings d_settings;
    demodulator d_demodulator;
    std::optional<frame_synchronizer> d_synchronizer;
    std::optional<wiener_estimator> d_wiener;
    linear_estimator d_linear;
    std::optional<polynomial_estimator> d_polynomial;
    std::optional<kalman_estimator> d_kalman;
    std::optional<ksp_estimator> d_ksp;
    std::unique_ptr<outcome> d_best;
    std::unique_ptr<outcome> d_trial;
};

} // namespace gr::chanest::dsp
