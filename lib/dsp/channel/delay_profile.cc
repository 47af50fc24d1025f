// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/delay_profile.h>

#include "dsp/common/types.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::chanest {

namespace {

const std::vector<std::pair<std::string, delay_profile>>& named_delay_profiles()
{
    static const std::vector<std::pair<std::string, delay_profile>> profiles = {
        { "none", { { 0.0 }, { 0.0 }, false } },
        { "flat", { { 0.0 }, { 0.0 } } },
        { "two-ray", { { 0, 5e-6 }, { 0, 0 } } },
        // ITU-R M.1225
        { "vehicular-a",
          { { 0, 0.31e-6, 0.71e-6, 1.09e-6, 1.73e-6, 2.51e-6 }, { 0, -1, -9, -10, -15, -20 } } },
        // Typical urban and hilly terrain, with six paths each
        { "tu", { { 0, 0.2e-6, 0.5e-6, 1.6e-6, 2.3e-6, 5e-6 }, { -3, 0, -2, -6, -8, -10 } } },
        { "ht",
          { { 0, 0.1e-6, 0.3e-6, 0.5e-6, 15e-6, 17.2e-6 }, { 0, -1.5, -4.5, -7.5, -8, -17.7 } } },
    };
    return profiles;
}

} // namespace

delay_profile::delay_profile(std::vector<double> delays_s, std::vector<double> powers_db,
                             bool fading)
    : d_delays_s(std::move(delays_s)), d_powers_db(std::move(powers_db)), d_fading(fading)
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
}

delay_profile delay_profile::named(const std::string& name)
{
    std::string known;
    for (const auto& [candidate, profile] : named_delay_profiles()) {
        if (candidate == name) {
            return profile;
        }
        known += (known.empty() ? "" : ", ") + candidate;
    }
    throw std::invalid_argument("unknown delay_profile '" + name + "': choose from " + known);
}

std::vector<std::string> delay_profile::names()
{
    std::vector<std::string> names;
    for (const auto& entry : named_delay_profiles()) {
        names.push_back(entry.first);
    }
    return names;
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
