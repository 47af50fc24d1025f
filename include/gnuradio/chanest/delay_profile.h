// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/api.h>

#include <optional>
#include <string>
#include <vector>

namespace gr::chanest {

/// The paths of a simulated channel. Their powers are relative: the channel's mean gain is 1.
class CHANEST_API delay_profile
{
public:
    static constexpr std::size_t max_paths = 1024;
    /// The line of sight's shift in TDL-D and TDL-E, as a share of the largest Doppler shift.
    static constexpr double default_los_shift = 0.7;

    /// Each path has Rayleigh fading, or with `fading` false a constant real gain.
    /// Throws std::invalid_argument unless the lists match, are finite, and no delay is negative.
    ///
    /// The first paths are instead lines of sight, one for each of `los_shifts`: rays of constant
    /// power and random phase, whose Doppler shift is that share, from -1 to 1, of the largest.
    delay_profile(std::vector<double> delays_s, std::vector<double> powers_db, bool fading = true,
                  std::vector<double> los_shifts = {});

    /// One of names(). "none" is a single path of gain 1, and "flat" a single fading path.
    /// "tdl-a" to "tdl-e" and "two-masts" are scaled to an RMS delay spread, by default of 100 ns
    /// and of zero. The others have fixed delays, and take none.
    static delay_profile named(const std::string& name,
                               std::optional<double> delay_spread_s = std::nullopt);
    static std::vector<std::string> names();

    /// These paths after a line of sight at the shortest delay, `k_factor_db` above their sum.
    /// It replaces one that leads fading paths, and a delay spread from named() is kept.
    delay_profile with_line_of_sight(double k_factor_db, double shift = default_los_shift) const;

    const std::vector<double>& delays_s() const { return d_delays_s; }
    const std::vector<double>& powers_db() const { return d_powers_db; }
    bool fading() const { return d_fading; }
    const std::vector<double>& los_shifts() const { return d_los_shifts; }
    /// Linear powers that sum to 1.
    std::vector<double> powers() const;

private:
    std::vector<double> d_delays_s;
    std::vector<double> d_powers_db;
    bool d_fading;
    std::vector<double> d_los_shifts;
    std::optional<double> d_spread_s; ///< the RMS delay spread, if the delays were scaled to one
};

} // namespace gr::chanest
