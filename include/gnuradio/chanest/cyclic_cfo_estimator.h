// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/api.h>

#include <optional>

namespace gr::chanest {

/// Finds the carrier of a BPSK or other noncircular signal blindly, and moves it to zero.
///
/// It needs neither the symbol rate, the timing nor the channel, and ignores DC and tones. The
/// correction has continuous phase, follows drift and steps, and holds the last lock through
/// silence. Output sample n is input sample n; it appears 1.25 windows later, or when the input
/// ends.
///
/// Four times a window there is an estimate. The sample at the window's centre gets the tags
/// `cfo_hz` and `cfo_locked`. The port `estimate` gets a dictionary with `sample`, `locked`,
/// `cfo_hz`, `error_hz`, `drift_hz_per_s`, `bandwidth_hz` and `coherence`.
class CHANEST_API cyclic_cfo_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cyclic_cfo_estimator>;

    /// `window_s` should span 200 symbols or more, and defaults to 0.2 s. `max_cfo_hz` narrows
    /// the search from the whole band. `max_drift_hz_per_s` defaults to 8 / window_s^2. `max_lag`
    /// is the paper's M, at two or three samples a symbol, and is chosen from the data by
    /// default. Throws std::invalid_argument for a value out of range.
    static sptr make(double sample_rate, std::optional<double> window_s = std::nullopt,
                     std::optional<double> max_cfo_hz = std::nullopt,
                     std::optional<double> max_drift_hz_per_s = std::nullopt,
                     std::optional<int> max_lag = std::nullopt);

    /// The last locked estimate, or 0 if there has been none.
    virtual double cfo_hz() const = 0;
    /// Whether the latest window held a noncircular signal.
    virtual bool locked() const = 0;
};

} // namespace gr::chanest
