// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

/// Lowers the SINR of carriers that a narrowband interferer hits.
///
/// `misfit` holds, for each carrier, the squared distance to the decided point times the SINR,
/// summed over the rows of `sinr`. That is about one a row. A carrier that stands out from
/// this, and from the median carrier, by more than chance has its SINR divided by its excess.
inline void discount_interference(span<const float> misfit, span<float> sinr,
                                  std::vector<float>& scratch)
{
    const std::size_t width = misfit.size();
    const float n_rows = static_cast<float>(sinr.size()) / width;
    const float chance = 1 + 3 / std::sqrt(n_rows) + 6 / n_rows;
    const auto stands_out = [&](float sum) { return sum > chance * n_rows; };
    if (std::none_of(misfit.begin(), misfit.end(), stands_out)) {
        return;
    }
    scratch.assign(misfit.begin(), misfit.end());
    std::nth_element(scratch.begin(), scratch.begin() + width / 2, scratch.end());
    const float usual = std::max(n_rows, scratch[width / 2]);
    for (std::size_t i = 0; i < width; ++i) {
        if (misfit[i] > chance * usual) {
            // The nearest point is often not the one sent, so the misfit understates the harm.
            const float weight = 0.5f * usual / misfit[i];
            for (std::size_t cell = i; cell < sinr.size(); cell += width) {
                sinr[cell] *= weight;
            }
        }
    }
}

} // namespace gr::chanest::dsp
