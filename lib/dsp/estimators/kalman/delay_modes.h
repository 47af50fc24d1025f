// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/kalman/measurements.h"
#include "dsp/estimators/kalman/mode_smoother.h"

namespace gr::chanest::dsp {

/// The channel's response as a sum of a few shapes across the carriers, each with a fading gain of
/// unit power. They take the place of the paper's resolved paths.
///
/// The shapes are chosen so that the gains are independent before measuring, and as nearly so as
/// can be after it: they are orthogonal on the commonest pilots, strongest there first.
class delay_modes
{
public:
    explicit delay_modes(const carrier_map& band) : d_band(band) {}

    /// From known statistics: rows whose outer products sum to the response's covariance.
    void set(span<const cfloat> shapes, const measurements& cells);
    /// The same for shapes that are nearly orthogonal already.
    void set_as_given(span<const cfloat> shapes, const measurements& cells);

    /// From the covariance of the measurements within the span of `delays`, in samples, symbol by
    /// symbol. Returns the power that it found on each delay.
    std::vector<double> fit(span<const double> delays, const measurements& cells, float noise_var);

    /// From paths that fade apart. Call set() or fit() before rescale().
    void set_paths(span<const double> delays, span<const double> powers, const measurements& cells);
    /// After set_paths(): the factors that bring the paths' powers nearer their likeliest, from the
    /// smoothed gains.
    std::vector<double> power_ratios(const mode_smoother& gains) const;

    /// Multiplies each mode's power by its ratio, and drops those whose ratio is zero.
    void rescale(span<const float> ratios);

    const carrier_map& band() const { return d_band; }
    int size() const { return d_seen.size; }
    span<const cfloat> shapes() const { return { d_shapes.data(), d_powers.size() }; }
    /// The measurements, as the last set() or fit() had them.
    const projection& seen() const { return d_seen; }

    /// Writes one symbol of `channel`.
    void synthesize(span<const mode_estimate> gains, int antenna, int symbol,
                    channel_estimate& channel);

private:
    /// Mixes the shapes into those that are orthogonal. `weights` is a square matrix, column by
    /// column, that mixes them first. It may be empty.
    void decorrelate(const measurements& cells, span<const cdouble> weights);
    void set_shapes(span<const cfloat> shapes);

    carrier_map d_band;
    std::vector<cfloat> d_shapes; ///< with padding after the last
    std::vector<float> d_powers;
    std::vector<cfloat> d_mix; ///< [mode][shape]: how decorrelate() made each mode
    std::vector<cfloat> d_coefficients;
    projection d_seen;
};

/// The shapes of independent paths with these delays, in samples, and linear powers.
std::vector<cfloat> path_shapes(const carrier_map& band, span<const double> delays,
                                span<const double> powers);

/// The RMS delay spread of a channel with these shapes, in samples.
double delay_spread(const carrier_map& band, span<const cfloat> shapes);

} // namespace gr::chanest::dsp
