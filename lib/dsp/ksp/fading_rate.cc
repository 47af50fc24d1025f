// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ksp/fading_rate.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

fading_rate measure_fading(span<const cfloat> response, int width)
{
    const int n_symbols = response.size() / width;
    std::vector<double> energy_before(n_symbols + 1);
    for (int symbol = 0; symbol < n_symbols; ++symbol) {
        energy_before[symbol + 1] =
            energy_before[symbol] + energy(&response[symbol * width], width);
    }
    const double total = energy_before[n_symbols];
    const auto correlation = [&](int lag) {
        const double scale =
            std::sqrt(energy_before[n_symbols - lag] * (total - energy_before[lag]));
        const int count = (n_symbols - lag) * width;
        return cdouble(inner_product(&response[lag * width], response.data(), count)) /
               (scale + 1e-30);
    };

    fading_rate result;
    result.power = total / response.size();
    if (n_symbols < 3) {
        return result;
    }
    const cdouble adjacent = correlation(1);
    result.power *= std::max(std::abs(adjacent), 0.5);
    result.frequency = std::arg(adjacent) / (2 * pi);

    // J0(2 pi fd lag) is near exp(-(pi fd lag)^2). Lengthen the lag until its fall shows.
    for (int lag = 2; lag < n_symbols; lag *= 2) {
        const double kept = (std::abs(correlation(lag)) + 1e-9) / (std::abs(adjacent) + 1e-9);
        result.doppler = std::sqrt(std::max(-std::log(kept), 0.0) / (lag * lag - 1.0)) / pi;
        if (kept < 0.9 || 4 * lag > n_symbols || lag >= 64) {
            break;
        }
    }
    return result;
}

} // namespace gr::chanest::dsp
