// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <algorithm>

namespace gr::chanest::dsp {

/// A count along each axis of the time-frequency plane.
struct tf_size {
    int carriers;
    int symbols;

    bool operator!=(tf_size other) const
    {
        return carriers != other.carriers || symbols != other.symbols;
    }
};

/// Y/X by symbol and carrier. All values are finite.
struct raw_estimates {
    span<const cdouble> values;
    /// A cell's noise variance is that of the carriers over its weight: |X|^2 for a known
    /// symbol, 0 for a cell that tells nothing. Empty means all ones.
    span<const double> weights;
    tf_size size;
};

/// The cells that one estimate is fitted to, along one axis.
struct axis_window {
    int first;
    int size;

    /// 2 `half` + 1 cells around `index`, shifted to lie within `length`. A causal window ends
    /// at `index` instead, and is shorter while there is not enough past.
    static axis_window around(int index, int half, int length, bool causal = false)
    {
        const int size = std::min(2 * half + 1, causal ? index + 1 : length);
        return { causal ? index + 1 - size : std::clamp(index - half, 0, length - size), size };
    }
};

/// One symbol's fit, by carrier.
struct fitted_symbol {
    explicit fitted_symbol(int n_carriers) : response(n_carriers), noise_gain(n_carriers) {}

    std::vector<cdouble> response;
    /// Eq. 44 over the noise variance, or infinity where the window holds no observation. Times
    /// the cell's weight, it is also the share that the cell has in its own estimate.
    std::vector<double> noise_gain;
};

} // namespace gr::chanest::dsp
