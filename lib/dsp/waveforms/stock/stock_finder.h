// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/front/repetition_detector.h"
#include "dsp/front/stream_cleaner.h"
#include "dsp/waveforms/stock/stock_acquisition.h"
#include "dsp/waveforms/stock/stock_decoder.h"

namespace gr::chanest::dsp {

/// Finds and reads a stream of digital.ofdm_tx bursts: push() samples, then call next() until it
/// gives nothing. How the stream is cut into pushes does not change the results.
///
/// Only a burst whose CRC holds is skipped over. After any other, the search goes on from its
/// first sync word, so a wrong length delays the bursts behind it but hides none. At most one
/// burst of the greatest length is kept.
///
/// Each step is first tried without DC and tones alone, so a packet needs no samples after its
/// last. If that fails, it is tried on the raw samples, because data that is not scrambled can have
/// tones of its own, and then on the clean ones.
class stock_finder
{
public:
    struct burst {
        std::int64_t first_sample = 0; ///< in the stream; good to about half a prefix
        std::int64_t end_sample = 0;   ///< one past the last, if there is a header
        double cfo_carriers = 0;
        std::optional<stock_header_codec::fields> header;
        stock_decoder::payload payload;
    };

    /// A header that announces more counts as damaged.
    static constexpr std::size_t max_burst_samples = 1 << 24;

    stock_finder(stock_waveform::parameters parameters, int repair_tries);
    stock_finder(const stock_finder&) = delete;
    stock_finder& operator=(const stock_finder&) = delete;

    void push(span<const cfloat> samples);
    /// Tells that nothing more will be pushed, so that next() waits for nothing.
    void finish();
    /// The next burst whose sync words were found, delivered or not.
    std::optional<burst> next();
    /// No later burst begins before this sample of the stream.
    std::int64_t horizon() const;

private:
    bool adds_tone(std::int64_t position, int count) const;
    bool lock_next();
    bool read_head(span<const cfloat> samples);
    template <class Reader>
    bool try_forms(std::int64_t first, std::size_t n_skipped, std::size_t count, Reader&& read);

    stock_waveform d_waveform;
    repetition_detector d_detector;
    float d_threshold;
    stock_acquisition d_acquisition;
    stock_decoder d_decoder;

    stream_cleaner d_cleaner;
    int d_form = 0; // of d_cleaner's, the next to try

    std::int64_t d_position;           // no burst starts before it; a symbol before it is kept too
    std::int64_t d_scan;               // the detector's next step
    std::optional<cfloat> d_candidate; // the correlation of one at d_position
    bool d_finished = false;
    std::optional<burst> d_pending; // waits for the rest of its samples, or for clean ones
    std::int64_t d_window = 0;      // the first FFT window of d_pending
};

} // namespace gr::chanest::dsp
