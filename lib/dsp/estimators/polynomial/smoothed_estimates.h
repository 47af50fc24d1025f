// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/polynomial/polynomial_smoother.h"
#include "dsp/grid/channel_estimator.h"

namespace gr::chanest::dsp {

/// Takes a channel for each symbol, such as that of KSP's EM, and gives it
/// Wang and Liu's centred fit.
class smoothed_estimates
{
public:
    /// Without `smooth`, the estimates pass as they are.
    smoothed_estimates(const carrier_map& band, bool smooth);

    /// A row for each antenna and symbol, on the scale of the cells before they were loaded, with
    /// the mean delay taken out. They must last until estimate(). A cell that is not finite becomes
    /// an erasure.
    void set(span<const cfloat> response, span<const float> error_var);

    void estimate(const observation& seen, channel_estimate& channel);

private:
    void estimate_antenna(const observation& seen, int antenna, channel_estimate& channel);
    /// Copies these rows' estimates to d_window, and returns their typical error variance.
    float load(int first_row, int n_rows);

    int d_width;
    bool d_smooth;
    polynomial_smoother d_smoother;
    split_grid d_window;
    span<const cfloat> d_response;
    span<const float> d_error_var;
};

} // namespace gr::chanest::dsp
