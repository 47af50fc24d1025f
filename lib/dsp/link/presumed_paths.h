// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/burst_info.h>

#include <algorithm>
#include <tuple>
#include <vector>

namespace gr::chanest::dsp {

/// The delay profile that the quick estimates take for granted: even over the span that the
/// preamble showed. Delays are in samples after each symbol's cut.
struct presumed_paths {
    /// Paths may lie this many samples outside the span, since the preamble can have met them in a
    /// fade or lost them in the noise. They get this share of the power of those inside.
    static constexpr int outer = 2;
    static constexpr double outer_share = 0.03;

    presumed_paths(const burst_info& burst, int guard_len)
    {
        const auto in_guard = [=](double delay) {
            return delay > 0 ? static_cast<int>(std::min<double>(delay, guard_len)) : 0;
        };
        first = in_guard(burst.first_path);
        last = std::max(first, in_guard(burst.last_path));
    }

    /// Delays half a sample apart, and their powers, which sum to 1.
    std::pair<std::vector<double>, std::vector<double>> profile() const
    {
        std::vector<double> delays;
        std::vector<double> powers;
        const double each = 1 / (2 * (last - first) + 3 + 4 * outer * outer_share);
        for (int half = 2 * (first - outer) - 1; half <= 2 * (last + outer) + 1; half++) {
            const bool is_outer = half < 2 * first - 1 || half > 2 * last + 1;
            delays.push_back(0.5 * half);
            powers.push_back(is_outer ? outer_share * each : each);
        }
        return { delays, powers };
    }

    bool operator<(const presumed_paths& other) const
    {
        return std::tie(first, last) < std::tie(other.first, other.last);
    }

    int first;
    int last;
};

/// What is derived from a span is kept for this many of them.
constexpr std::size_t max_cached_spans = 64;

} // namespace gr::chanest::dsp
