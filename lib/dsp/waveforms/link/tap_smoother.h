// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <array>

namespace gr::chanest::dsp {

/// The Wiener smoother for a few soundings of a channel's taps, which fade apart with one Jakes
/// spectrum. It is the Kalman smoother's answer for a handful of symbols, from stored matrices.
///
/// Time is in symbols, and all values are in units of the noise on one sample.
class tap_smoother
{
public:
    struct sounding_time {
        double time = 0;
        /// The known samples that it is worth. A tap's noise variance is one over this.
        double length = 0;
    };

    /// The largest Doppler shifts that are told apart, in cycles a symbol.
    static constexpr std::array<double, 5> dopplers = { 0.02, 0.06, 0.12, 0.2, 0.3 };

    struct motion {
        /// Indexes `dopplers`. The middle one serves any channel that has SNR to spare.
        int rung = 2;
        double offset = 0;     ///< the spectrum's centre, in cycles a symbol
        double likelihood = 0; ///< the logarithm of its ratio to that of noise alone
    };
    /// likeliest() finds offsets up to this far either way.
    static constexpr double max_offset = 3.0 / 16;

    explicit tap_smoother(std::vector<sounding_time> soundings);

    int n_soundings() const { return d_soundings.size(); }

    /// Removes all taps.
    void clear();
    /// Adds a tap of this power with its n_soundings() values, unless it is too weak to be worth
    /// it.
    bool add(span<const cfloat> values, float tap_power);

    motion likeliest();

    /// Chooses the motion for estimate().
    void assume(const motion& channel);
    /// The smoothed value of the tap that was added as number `tap`, at one sounding.
    cfloat estimate(int tap, int sounding);

private:
    /// With R the covariance of a tap's values and N that of their noise.
    struct model {
        std::vector<float> gain;      ///< N^-1 - (R + N)^-1
        std::vector<float> pair_gain; ///< its lower triangle
        double log_det = 0;           ///< of I + R N^-1
    };
    const model& model_for(int rung, int power_step);

    std::vector<sounding_time> d_soundings;
    std::vector<model> d_models; ///< each made on first use
    std::vector<cfloat> d_values;
    std::vector<int> d_power_steps;
    std::vector<cfloat> d_offset_phasors; ///< [offset][pair of soundings]
    std::vector<cfloat> d_pairs;          ///< [tap][pair]: one value times the other's conjugate
    std::vector<cfloat> d_products;
    int d_rung = 0;
    std::vector<cfloat> d_rotation;
};

} // namespace gr::chanest::dsp
