// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/kalman/delay_modes.h"
#include "dsp/kalman/delay_search.h"
#include "dsp/kalman/doppler_search.h"
#include "dsp/kalman/mode_separator.h"

namespace gr::chanest::dsp {

/// What Simon et al. 2012 take as known about a channel.
struct fading_model {
    /// Rows whose outer products sum to the covariance of the response across carriers.
    std::vector<cfloat> shapes;
    double doppler = 0; ///< the maximum, in cycles a symbol
};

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

    /// A quick stand-in for load() and all of those, with shapes that are orthogonal on a whole
    /// row. The first pass finds the Doppler and the offset.
    void presume(const observation& seen, const channel_estimate* channel, int antenna,
                 span<const cfloat> shapes);

    /// For the same frame in a later pass: learns if the cells now tell much more, and otherwise
    /// keeps the statistics.
    void revise(float noise_var);

    /// Smooths, and fills one antenna of `channel`.
    void write(int antenna, channel_estimate& channel);

    /// Lets this frame's statistics tip the choices on which a later frame's evidence is weak.
    void remember();

    fading_model statistics() const;
    const bem_dynamics& dynamics(double doppler) { return d_dynamics.dynamics(doppler); }
    double doppler() const { return d_doppler; }
    /// As presume() found it, in cycles a symbol.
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
