// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/constellation.h"
#include "dsp/link/frame_format.h"
#include "dsp/polynomial/polynomial_smoother.h"

namespace gr::chanest::dsp {

/// Smooths a burst's per-symbol channel estimates, and equalizes its payload with the result.
///
/// A cell that holds NaN or infinity, or whose channel is zero, comes out as zero with a SINR
/// of zero. Nothing is kept from one burst to the next.
class link_equalizer
{
public:
    /// One row of frame_format for each symbol after the preamble.
    struct input {
        span<const cfloat> received;
        span<const cfloat> estimate;
        span<const float> error_var; ///< of `estimate`
        float noise_var;             ///< of `received`
        modulation constellation;    ///< of the payload
    };

    /// One row for each payload symbol.
    struct output {
        span<cfloat> symbols;  ///< n_data() wide
        span<float> sinr;      ///< n_data() wide
        span<cfloat> response; ///< n_occupied() wide, or empty
    };

    /// Without `smooth`, the estimates are used as they are.
    link_equalizer(const profile& parameters, bool smooth);

    const frame_format& format() const { return d_format; }
    void equalize(const input& in, const output& out);

private:
    /// Copies the window's estimates to d_estimates, and returns their typical error variance.
    float load(const input& in, const smoothing_window& window);
    void equalize_row(const input& in, int symbol, const float* response, float error_scale);
    void store_row(const output& out, int row, const float* response);

    frame_format d_format;
    bool d_smooth;
    polynomial_smoother d_smoother;
    split_grid d_estimates;
    std::vector<cfloat> d_symbols;
    std::vector<float> d_sinr;
    std::vector<float> d_misfit;
    std::vector<float> d_data_misfit;
    std::vector<float> d_scratch;
};

} // namespace gr::chanest::dsp
