// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/api.h>

#include <string>
#include <vector>

namespace gr::chanest {

/// The paths of a simulated channel. Their powers are relative: the channel's mean gain is 1.
class CHANEST_API delay_profile
{
public:
    static constexpr std::size_t max_paths = 1024;

    /// Each path has Rayleigh fading, or with `fading` false a constant real gain.
    /// Throws std::invalid_argument unless the lists match, are finite, and no delay is negative.
    delay_profile(std::vector<double> delays_s, std::vector<double> powers_db, bool fading = true);

    /// One of names(). "none" is a single path of gain 1, and "flat" a single fading path.
    static delay_profile named(const std::string& name);
    static std::vector<std::string> names();

    const std::vector<double>& delays_s() const { return d_delays_s; }
    const std::vector<double>& powers_db() const { return d_powers_db; }
    bool fading() const { return d_fading; }
    /// Linear powers that sum to 1.
    std::vector<double> powers() const;

private:
    std::vector<double> d_delays_s;
    std::vector<double> d_powers_db;
    bool d_fading;
};

} // namespace gr::chanest
