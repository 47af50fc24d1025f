// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/vector_ops.h"
#include "dsp/mobile/mobile_burst.h"
#include "dsp/mobile/mode_smoother.h"

namespace gr::chanest::dsp {

/// The response in one symbol: a row for each basis function, and the first row's error variance.
struct symbol_response {
    explicit symbol_response(int width) : error_var(width)
    {
        rows.fill(std::vector<cfloat>(padded_width(width)));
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

    /// From known statistics: `shapes` as in fading_model, times `scale`.
    void set(span<const cfloat> shapes, float scale, const channel_looks& looks);
    /// From the covariance of the looks within the span of `delays`, in samples. Modes that are no
    /// stronger than noise are left out, but one always stays.
    void fit(span<const double> delays, const channel_looks& looks);

    int size() const { return d_size; }
    span<const cfloat> shapes() const
    {
        return span<const cfloat>(d_shapes).subspan(0, d_size * d_grid.width());
    }

    /// Turns the looks into measurements of each gain.
    void measure(const channel_looks& looks, mode_smoother& gains);
    /// Writes the first `n_basis` rows of `response`, and its error variance.
    void synthesize(span<const mode_estimate> gains, int n_basis, symbol_response& response);
    /// The energy of a row that lies in the span of the modes.
    float energy_in_span(const cfloat* row);

private:
    /// Least-squares weights that read every gain from one kind of look, with unit noise gain.
    struct reader {
        /// `rows` has a row of weights for each mode.
        void set(const std::vector<cfloat>& rows, int row_width);
        /// Returns the conjugate of each mode's reading.
        const cfloat* read(const cfloat* look);

        int width = 0;
        std::vector<cfloat> weights;   ///< [carrier][mode], padded
        std::vector<float> amplitudes; ///< what they read of a gain of 1
        std::vector<cfloat> readings;
    };

    void decorrelate(const std::vector<cfloat>& shapes, const channel_looks& looks);
    void set_shapes(std::vector<cfloat> shapes, const channel_looks& looks);
    void calibrate(const channel_looks& looks);
    /// Calls visit(symbol, mode, value, amplitude) with the arguments of mode_smoother::measure().
    template <class Visitor>
    void read_all(const channel_looks& looks, Visitor&& visit);

    carrier_grid d_grid;
    int d_size = 0;
    std::vector<cfloat> d_shapes; ///< with padding after the last
    std::vector<float> d_shape_powers;
    std::vector<cfloat> d_coefficients;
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
