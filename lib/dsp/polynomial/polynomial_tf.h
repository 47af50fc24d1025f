// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/polynomial/polynomial_window.h"

#include <optional>

namespace gr::chanest::dsp {

struct polynomial_tf_settings {
    tf_size order{ 3, 3 }; ///< in coefficients
    /// Fixed, or where adaptation starts. The default start is 8 by 12.
    std::optional<tf_size> half_window;
    bool adapt = true;
    /// Uses no later symbol, neither for the fit nor for the window or the noise.
    bool causal = false;
    /// Algorithms 1 and 2 in place of the filters. Needs a fixed window and no weights.
    bool recursive = false;
    /// Of a cell of weight 1. Estimated from the data if absent.
    std::optional<double> noise_var;
};

struct polynomial_tf_result {
    std::vector<cdouble> response; ///< by symbol and carrier
    /// The residual noise (eq. 44), plus the model error where that shows in the residual.
    std::vector<double> error_var;
    std::vector<tf_size> half_window; ///< by symbol
    std::vector<double> noise_var;    ///< by symbol
};

/// Wang and Liu's estimator on a whole grid. Throws std::invalid_argument, naming the setting.
polynomial_tf_result polynomial_tf(const raw_estimates& raw,
                                   const polynomial_tf_settings& settings);

} // namespace gr::chanest::dsp
