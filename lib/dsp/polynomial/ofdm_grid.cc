// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/ofdm_grid.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

using carrier_lists = std::vector<std::vector<int>>;

/// Renumbers carriers from -fft_len/2.
carrier_lists centred_carriers(carrier_lists lists, int fft_len, const std::string& name)
{
    for (std::vector<int>& list : lists) {
        for (int& carrier : list) {
            if (carrier < -fft_len || carrier >= fft_len) {
                throw std::invalid_argument(name + " holds " + std::to_string(carrier) +
                                            ", which is outside the band of fft_len " +
                                            std::to_string(fft_len));
            }
            carrier = (carrier + fft_len + fft_len / 2) % fft_len - fft_len / 2;
        }
    }
    lists.resize(std::max<std::size_t>(lists.size(), 1));
    return lists;
}

bool all_points_finite(span<const cfloat> points)
{
    return std::all_of(points.begin(), points.end(),
                       [](cfloat point) { return std::isfinite(power(point)); });
}

} // namespace

grid_layout::grid_layout(const ofdm_grid& grid)
    : d_fft_len(grid.fft_len), d_pilot_symbols(grid.pilot_symbols)
{
    require(d_fft_len >= 1 && d_fft_len <= max_fft_len, "fft_len must be from 1 to 65536");
    d_data = centred_carriers(grid.occupied_carriers, d_fft_len, "occupied_carriers");
    d_pilots = centred_carriers(grid.pilot_carriers, d_fft_len, "pilot_carriers");
    d_pilot_symbols.resize(std::max<std::size_t>(d_pilot_symbols.size(), 1));

    // Two entries meet in some symbol if their indices agree modulo this.
    const std::size_t common = std::gcd(d_pilots.size(), d_pilot_symbols.size());
    for (std::size_t k = 0; k < std::max(d_pilots.size(), d_pilot_symbols.size()); ++k) {
        const std::size_t count = pilot_positions(k % common).size();
        require(pilot_positions(k).size() == count && pilot_symbols(k).size() == count,
                "pilot_symbols must hold one value for each of pilot_carriers, in every symbol");
        require(all_points_finite(pilot_symbols(k)), "pilot_symbols holds NaN or infinity");
    }

    for (const carrier_lists* lists : { &d_data, &d_pilots }) {
        for (const std::vector<int>& list : *lists) {
            d_carriers.insert(d_carriers.end(), list.begin(), list.end());
        }
        require(!d_carriers.empty(), "occupied_carriers is empty");
    }
    std::sort(d_carriers.begin(), d_carriers.end());
    d_carriers.erase(std::unique(d_carriers.begin(), d_carriers.end()), d_carriers.end());
    for (const int carrier : d_carriers) {
        d_indices.push_back(grid.shifted ? carrier + d_fft_len / 2
                                         : (carrier + d_fft_len) % d_fft_len);
    }
    for (carrier_lists* lists : { &d_data, &d_pilots }) {
        for (std::vector<int>& list : *lists) {
            for (int& entry : list) {
                entry = std::lower_bound(d_carriers.begin(), d_carriers.end(), entry) -
                        d_carriers.begin();
            }
        }
    }
}

void check_constellation(span<const cfloat> points)
{
    const bool any_energy =
        std::any_of(points.begin(), points.end(), [](cfloat point) { return power(point) > 0; });
    require(any_energy && points.size() <= 4096 && all_points_finite(points),
            "constellation must have 1 to 4096 finite points, not all zero");
}

} // namespace gr::chanest::dsp
