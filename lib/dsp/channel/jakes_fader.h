// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <array>
#include <random>

namespace gr::chanest::dsp {

/// One path's Rayleigh gain, of mean power 1: equal rays from evenly spaced directions, with
/// random phases. The autocorrelation of every single realisation is J0(2 pi f_d t), for lags
/// up to eight Doppler periods.
class jakes_fader
{
public:
    explicit jakes_fader(std::mt19937_64& random);
    /// A line of sight instead: one ray, whose angle of arrival has this cosine.
    jakes_fader(std::mt19937_64& random, double cosine);

    /// The largest Doppler shift, in cycles a step. The gain stays continuous.
    void set_doppler(double cycles_per_step);
    cdouble gain() const { return d_gain; }
    void step();

private:
    static constexpr int n_rays = 64;
    using per_ray = std::array<double, n_rays>;

    per_ray d_cosine{}; // of the angle of arrival
    per_ray d_real{};
    per_ray d_imag{};
    per_ray d_turn_real{};
    per_ray d_turn_imag{};
    cdouble d_gain;
};

} // namespace gr::chanest::dsp
