// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/burst_info.h>

#include "dsp/front/gain_steps.h"
#include "dsp/front/repetition_detector.h"
#include "dsp/front/stream_cleaner.h"
#include "dsp/waveforms/link/burst_acquirer.h"
#include "dsp/waveforms/link/burst_grid.h"
#include "dsp/waveforms/link/drift_estimator.h"

namespace gr::chanest::dsp {

/// Turns a stream of samples into whole bursts: in step, on frequency and at unit level.
///
/// The search goes on inside a burst, so a header that promises more than arrives hides
/// nothing. What comes out does not depend on how the stream is divided among calls. It holds
/// no more than one burst and what push() was last given.
class burst_synchronizer
{
public:
    burst_synchronizer(const profile& parameters, bool wide_search, int n_antennas = 1);

    /// Adds `count` samples of each antenna. Call next() until it returns false before you add
    /// more.
    void push(const antenna_samples& samples, std::size_t count);

    /// Marks the end of the stream, so that next() gives up what it was waiting for.
    void finish();

    /// Gives the next burst, if one is complete: symbol_len() samples for each of its symbols,
    /// antenna by antenna, or one symbol of zeros if its header failed.
    bool next(burst_info& burst, std::vector<cfloat>& symbols);

private:
    struct found_burst {
        std::int64_t cut = 0; ///< in the stream, as are all positions here
        sounding link;
        std::optional<header> fields;
        int n_symbols = 0; ///< zero unless the header is one that can be received
        std::int64_t end = 0;
        std::optional<drift_estimator::result> drift = {}; ///< once it has been measured
    };

    antenna_samples at(std::int64_t position) const;
    std::int64_t clean_end() const;
    /// Searches on, at most to the window that starts there, the payload's end or the next peak.
    void scan(std::int64_t last_window);
    std::optional<found_burst> acquire_candidate();
    std::int64_t margin(const found_burst& found) const;
    void measure_drift(found_burst& found, std::int64_t intact_end);
    const char* likely_cause(const found_burst& found, std::int64_t intact_end) const;
    burst_info describe(const found_burst& found) const;
    void deliver(found_burst found, std::int64_t intact_end, burst_info& burst,
                 std::vector<cfloat>& symbols);

    const frame_format d_format;
    repetition_detector d_detector;
    burst_acquirer d_acquirer;
    drift_estimator d_drift;
    const int d_lookback;                  ///< samples that must be kept before d_scan
    std::deque<stream_cleaner> d_cleaners; ///< one for each antenna
    gain_step_remover d_steps;

    std::int64_t d_scan;        ///< the detector's next step
    std::int64_t d_blind_until; ///< no burst can start before this
    std::int64_t d_payload_end; ///< of the last burst found
    std::optional<std::int64_t> d_stream_end;

    std::optional<burst_acquirer::candidate> d_candidate; ///< waits for its header
    std::optional<burst_acquirer::acquisition>
        d_failed;                      ///< that candidate's, which waits for a retry
    std::optional<found_burst> d_open; ///< waits for its end
    std::vector<cfloat> d_padded;
};

} // namespace gr::chanest::dsp
