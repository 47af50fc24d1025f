// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/carrier/carrier_search.h"

#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

namespace gr::chanest::dsp {

/// What one window showed. Without a lock, carrier_hz repeats the last locked value, or is NaN
/// if there has been none, and the fields after it are zero.
struct carrier_estimate {
    std::int64_t sample = 0; ///< the window's centre
    bool locked = false;
    double carrier_hz = std::numeric_limits<double>::quiet_NaN();
    double error_hz = 0; ///< standard deviation of carrier_hz
    double drift_hz_per_s = 0;
    double bandwidth_hz = 0; ///< roughly the symbol rate
    double coherence = 0;    ///< 0 to 1; the signal's share of the power in its band
};

/// Follows the carrier of a noncircular signal through a stream.
///
/// Windows are centred on sample 0 and on every quarter of a window after it. Each is searched
/// afresh, so a step is followed at once. The estimates do not depend on how the stream is cut
/// into calls, nor on its level. NaN and infinity count as zero.
class carrier_tracker
{
public:
    struct settings {
        double sample_rate = 1;
        bool real_input = false; ///< audio, with the carrier between 0 and sample_rate / 2
        /// 512 to 2^22 samples. Absent: 0.2 s, or the nearest that these limits allow.
        std::optional<double> window_s;
        /// At most 400 / window_s^2. Absent: 8 / window_s^2, which is 200 Hz/s for 0.2 s.
        std::optional<double> max_drift_hz_per_s;
        std::optional<int> max_lag; ///< 0 to 32; see carrier_search
        double lowest_hz = -std::numeric_limits<double>::infinity();
        double highest_hz = std::numeric_limits<double>::infinity();
    };

    explicit carrier_tracker(const settings& options);

    double sample_rate() const { return d_sample_rate; }
    int hop_len() const { return d_window_len / 4; }

    /// Appends an estimate for each window that `samples` complete.
    void push(span<const cfloat> samples, std::vector<carrier_estimate>& estimates);
    /// Ends the stream, and appends the windows that reach past its end.
    void finish(std::vector<carrier_estimate>& estimates);

private:
    carrier_tracker(double sample_rate, const carrier_search::settings& search);
    carrier_estimate next_window();

    double d_sample_rate;
    int d_window_len;
    carrier_search d_search;
    std::vector<cfloat> d_window; // what has arrived of the next window
    std::int64_t d_centre = 0;
    std::int64_t d_received = 0;
    std::optional<carrier_search::carrier> d_last_lock;
    std::int64_t d_last_lock_centre = 0;
};

} // namespace gr::chanest::dsp
