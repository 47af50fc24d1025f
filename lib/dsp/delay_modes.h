// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/mobile_burst.h"
#include "dsp/mode_smoother.h"

namespace gr::chanest::dsp {

/// The response in one symbol: a row for each basis function, and the first row's error variance.
struct symbol_response {
    explicit symbol_response(int width)
        : rows{ std::vector<cfloat>(width), std::vector<cfloat>(width),
                std::vector<cfloat>(width) },
          error_var(width)
    {
    }
    std::array<std::vector<cfloat>, tracked_basis> rows;
    std::vector<float> error_var;
};

/// The channel's response as a sum of a few shapes across the carriers, strongest first, each
/// with a fading gain of unit power. They take the place of the paper's resolved paths.
///
/// The shapes are chosen so that the gains are independent both before and after measuring: they
/// are orthogonal on the pilots if there are comb looks, and on whole rows otherwise.
class delay_modes
{
public:
    explicit delay_modes(const carrier_grid& grid) : d_grid(grid) {}

    /// From known statistics: `shapes` as in channel_statistics, times `scale`.
    void set(span<const cfloat> shapes, float scale, const channel_looks& looks);
    /// From the covariance of the looks within the span of `delays`, in samples. Modes that are no
    /// stronger than noise are left out, but one always stays.
    void fit(span<const double> delays, const channel_looks& looks);

    int size() const { return d_shapes.size() / d_grid.width(); }
    const std::vector<cfloat>& shapes() const { return d_shapes; }

    /// Turns the looks into measurements of each gain.
    void measure(const channel_looks& looks, mode_smoother& gains) const;
    /// Writes the first `n_basis` rows of `response`, and its error variance.
    void synthesize(span<const mode_estimate> gains, int n_basis, symbol_response& response) const;

private:
    /// Least-squares weights that read each gain from one kind of look.
    struct reader {
        std::vector<cfloat> weights;   ///< [mode][carrier], of unit norm
        std::vector<float> amplitudes; ///< what they read of a gain of 1
    };

    void decorrelate(const channel_looks& looks);
    void calibrate(const channel_looks& looks);
    /// Returns a measurement in noise of variance 1, and the amplitude of the gain in it.
    std::pair<cfloat, float> read(const channel_looks& looks, int symbol, int mode) const;

    carrier_grid d_grid;
    std::vector<cfloat> d_shapes;
    reader d_full;
    reader d_comb;
};

/// The shapes of independent paths with these delays, in samples, and linear powers.
std::vector<cfloat> path_shapes(const carrier_grid& grid, span<const double> delays,
                                span<const double> powers);

/// The power-weighted mean and standard deviation of the delay, in samples.
struct delay_moments {
    delay_moments(const carrier_grid& grid, span<const cfloat> shapes);
    double mean = 0;
    double spread = 0;
};

} // namespace gr::chanest::dsp
