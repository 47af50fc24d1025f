// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/delay_profile.h>

#include "dsp/common/types.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::chanest {

delay_profile::delay_profile(std::vector<double> delays_s, std::vector<double> powers_db,
                             bool fading, std::vector<double> los_shifts)
    : d_delays_s(std::move(delays_s)), d_powers_db(std::move(powers_db)), d_fading(fading),
      d_los_shifts(std::move(los_shifts))
{
    dsp::require(!d_delays_s.empty() && d_delays_s.size() <= max_paths,
                 "delays_s must hold from 1 to " + std::to_string(max_paths) + " paths");
    dsp::require(d_delays_s.size() == d_powers_db.size(),
                 "delays_s and powers_db must have the same length");
    for (std::size_t path = 0; path < d_delays_s.size(); ++path) {
        dsp::require(std::isfinite(d_delays_s[path]) && d_delays_s[path] >= 0,
                     "delays_s must be finite and not negative");
        dsp::require(std::isfinite(d_powers_db[path]), "powers_db must be finite");
    }
    dsp::require(d_los_shifts.size() <= d_delays_s.size(), "there are more los_shifts than paths");
    for (const double shift : d_los_shifts) {
        dsp::require(std::abs(shift) <= 1, "a line of sight's shift is a share of the largest "
                                           "Doppler shift, from -1 to 1");
    }
}

delay_profile delay_profile::with_line_of_sight(double k_factor_db, double shift) const
{
    dsp::require(std::isfinite(k_factor_db), "k_factor_db must be finite");
    // TR 38.901, 7.7.6: a line of sight among fading paths is replaced, and the spread restored.
    const bool replaces = !d_los_shifts.empty() && d_los_shifts.size() < d_delays_s.size();
    const auto with_first = [&](double first, std::vector<double> rest) {
        rest.insert(rest.erase(rest.begin(), rest.begin() + int(replaces)), first);
        return rest;
    };
    std::vector<double> shares = powers();
    const double total_db = *std::max_element(d_powers_db.begin(), d_powers_db.end()) -
                            10 * std::log10(*std::max_element(shares.begin(), shares.end()));
    const double others = std::accumulate(shares.begin() + int(replaces), shares.end(), 0.0);
    const double shortest = *std::min_element(d_delays_s.begin(), d_delays_s.end());
    delay_profile result(with_first(replaces ? d_delays_s[0] : shortest, d_delays_s),
                         with_first(total_db + 10 * std::log10(others) + k_factor_db, d_powers_db),
                         d_fading, with_first(shift, d_los_shifts));
    shares = result.powers();
    std::vector<double>& delays = result.d_delays_s;
    const double mean = std::inner_product(shares.begin(), shares.end(), delays.begin(), 0.0);
    double variance = 0;
    for (std::size_t path = 0; path < delays.size(); ++path) {
        variance += shares[path] * std::pow(delays[path] - mean, 2);
    }
    for (double& delay : delays) {
        delay *= d_spread_s && variance > 0 ? *d_spread_s / std::sqrt(variance) : 1;
    }
    result.d_spread_s = d_spread_s;
    return result;
}

std::vector<double> delay_profile::powers() const
{
    const double strongest_db = *std::max_element(d_powers_db.begin(), d_powers_db.end());
    std::vector<double> powers = d_powers_db;
    for (double& power : powers) {
        power = std::pow(10.0, (power - strongest_db) / 10);
    }
    const double total = std::accumulate(powers.begin(), powers.end(), 0.0);
    for (double& power : powers) {
        power /= total;
    }
    return powers;
}

} // namespace gr::chanest
