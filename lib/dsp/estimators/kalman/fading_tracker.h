// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/kalman/delay_modes.h"
#include "dsp/estimators/kalman/delay_search.h"
#include "dsp/estimators/kalman/doppler_search.h"
#include "dsp/estimators/kalman/mode_separator.h"
#include "dsp/grid/channel_state.h"

namespace gr::chanest::dsp {

/// One antenna's part of kalman_estimator. Call load(), then learn(), assume() or revise(), then
/// write().
class fading_tracker
{
public:
    explicit fading_tracker(const resource_grid& grid);

    /// Takes the pilots, and with `channel` the soft decisions too.
    void load(const observation& seen, const channel_estimate* channel, int antenna);

    /// Estimates delays and Doppler, and the noise if `noise_var` is zero. With `with_offset`, it
    /// returns the centre of the fading spectrum in cycles a symbol. write() takes that as zero.
    double learn(float noise_var, bool with_offset);
    /// Uses these statistics instead.
    void assume(const fading_model& statistics, float noise_var);

    /// In place of load() and either of those: takes shapes that are orthogonal on a whole row as
    /// they are. Without `doppler`, the first pass finds that and the offset.
    void fix_shapes(const observation& seen, const channel_estimate* channel, int antenna,
                    span<const cfloat> shapes, std::optional<double> doppler);
    /// For the same frame in a later pass: learns if the cells now tell much more, and otherwise
    /// keeps the statistics.
    void revise(float noise_var);

    /// Smooths, and fills one antenna of `channel`.
    void write(int antenna, channel_estimate& channel);

    /// Lets earlier frames decide where the evidence of the next is weak.
    void recall(const fading_history& earlier);
    /// That history, with this frame added.
    fading_history history() const { return { d_delays.history(), d_dynamics.history() }; }

    /// For cells that were divided by `level`, on their scale before that.
    fading_model statistics(float level = 1) const;
    const bem_dynamics& dynamics(double doppler) { return d_dynamics.dynamics(doppler); }
    double doppler() const { return d_doppler; }
    /// As fix_shapes() found it, in cycles a symbol.
    double offset() const { return d_offset; }
    /// With the interference between carriers.
    float noise_var() const { return d_noise_var; }
    /// As learn() left them.
    const delay_search& delays() const { return d_delays; }

private:
    double learn_from(const delay_support& support, bool find_noise, bool with_offset);
    /// Corrects the powers of modes that were fitted symbol by symbol.
    void calibrate();
    /// Sparse Bayesian learning of the delays' powers, through the smoother, for pilots that need
    /// many symbols to tell the paths apart. Returns the offset.
    double learn_paths(std::vector<double> powers, bool find_noise, bool with_offset);
    void smooth();
    /// The highest Doppler whose interference between carriers the noise could hold.
    double doppler_within_noise() const;

    measurements d_cells;
    delay_search d_delays;
    delay_modes d_modes;
    mode_separator d_separator;
    doppler_search d_dynamics;
    mode_smoother d_gains;
    double d_doppler = 0;
    double d_most_doppler = 0; ///< that revise() may find
    double d_unit_leakage;     ///< resource_grid::leakage() of a Doppler of 1
    double d_offset = 0;
    float d_noise_var = 0;
    double d_information = 0; ///< in the cells that the statistics are from
};

} // namespace gr::chanest::dsp
