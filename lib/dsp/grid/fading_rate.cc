// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/fading_rate.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// A correlation that has fallen this far stands clear of its own spread.
constexpr double clear_fall = 0.9;
/// In symbols. A channel that has not moved by then is still, for any receiver.
constexpr int longest_lag = 64;
/// Makes silence read as a still channel.
constexpr double least_correlation = 1e-9;
/// In cycles over the lag. Up to here J0 falls steadily, and its ratio to the first lag's too.
constexpr double monotonic_cycles = 0.61;

/// The Doppler at which Jakes fading keeps this share of its correlation from lag `near` to `lag`.
double jakes_doppler(double kept, int near, int lag)
{
    double low = 0;
    double high = monotonic_cycles / lag;
    for (int halving = 0; halving < 16; halving++) {
        const double middle = (low + high) / 2;
        (j0(2 * pi * middle * lag) > kept * j0(2 * pi * middle * near) ? low : high) = middle;
    }
    return low;
}

} // namespace

fading_rate measure_fading(span<const cfloat> response, int width, estimates kind, double offset)
{
    const int n_symbols = response.size() / width;
    std::vector<double> energy_before(n_symbols + 1);
    for (int symbol = 0; symbol < n_symbols; ++symbol) {
        energy_before[symbol + 1] =
            energy_before[symbol] + energy(&response[symbol * width], width);
    }
    const double total = energy_before[n_symbols];
    const auto correlation = [&](int lag) {
        const double scale = (energy_before[n_symbols - lag] + total - energy_before[lag]) / 2;
        cdouble sum = 0; // by symbol: a slow channel decorrelates by less than single precision
        for (std::size_t first = 0; first + lag * width < response.size(); first += width) {
            sum += inner_product(&response[first + lag * width], &response[first], width);
        }
        return sum / (scale + 1e-30);
    };

    fading_rate result;
    result.power = total / response.size();
    if (n_symbols < 3) {
        return result;
    }
    const cdouble adjacent = correlation(1);
    if (kind == estimates::smoothed) {
        const double kept = (adjacent * phasor(-offset)).real();
        result.doppler = result.power > 0 ? jakes_doppler(kept, 0, 1) : 0;
        return result;
    }
    result.power *= std::max(std::abs(adjacent), 0.5);
    result.frequency = std::arg(adjacent) / (2 * pi);

    // Lengthen the lag until the correlation's fall shows.
    for (int lag = 2; lag < n_symbols; lag *= 2) {
        // Over a longer lag than 2, the error of the frequency would pass for fading.
        const cdouble turned_back = correlation(lag) * phasor(-result.frequency * lag);
        const double size = lag > 2 ? std::abs(turned_back) : turned_back.real();
        const double kept = (size + least_correlation) / (std::abs(adjacent) + least_correlation);
        if (kept < clear_fall || 4 * lag > n_symbols || lag >= longest_lag) {
            result.doppler = jakes_doppler(kept, 1, lag);
            break;
        }
    }
    return result;
}

} // namespace gr::chanest::dsp
