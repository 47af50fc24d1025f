// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/front/impulse_blanker.h"
#include "dsp/front/line_canceller.h"
#include "dsp/front/narrowband_excisor.h"
#include "dsp/front/sample_buffer.h"

#include <array>
#include <deque>

namespace gr::chanest::dsp {

/// The front end of every receiver, for one stream. It takes out NaN, DC and steady tones, then
/// narrow interferers that come and go, then impulses, and holds the result for its owner to read
/// in place. Each sample keeps its position, so the streams of several antennas stay in step.
///
/// It knows no waveform, but takes the wanted signal to be like noise that fills its bandwidth.
/// Such a signal passes bit for bit. Samples come out in blocks of 256, or of a frame if that is
/// longer; those near a sudden rise or an interferer wait for the next block. How the stream is
/// divided among calls changes nothing.
class stream_cleaner
{
public:
    struct settings {
        /// The share of the band that the wanted signal fills, from 0.01 to 1.
        double bandwidth = 0.8;
        /// The length of any sweep across that band in the wanted signal itself.
        int sweep_len = 0;
        bool cancel_dc = true;
        bool remove_narrowband = true;
        bool blank_impulses = true;
        bool keep_all_forms = false;
    };

    /// The first two forms of the stream have no delay. They need settings::keep_all_forms.
    enum form {
        causal, ///< without the DC and tones that earlier samples foretell
        raw,    ///< without NaN alone
        clean
    };

    /// at() reaches `lead` zeros before the stream.
    explicit stream_cleaner(const settings& wanted, int lead = 0);

    void push(span<const cfloat> samples);
    /// Ends the stream, which makes all of it clean, and adds `silence` zeros.
    void finish(int silence = 0);
    /// Nothing before `position` will be asked for again.
    void release(std::int64_t position);

    /// Samples before this position are there.
    std::int64_t end(form kind = clean) const { return kind == clean ? d_clean_end : d_input_end; }
    const cfloat* at(std::int64_t position, form kind = clean) const
    {
        return d_forms[kind].at(position);
    }
    /// The energy of the impulses and passing interferers that were taken from about `first` to
    /// `last`. Some of the signal went with them, which is not so for DC and steady tones.
    double removed(std::int64_t first, std::int64_t last) const;

private:
    void clean_block();

    settings d_settings;
    int d_frame_len;
    int d_block_len;
    line_canceller d_canceller;
    narrowband_excisor d_excisor;
    impulse_blanker d_blanker;
    std::array<sample_buffer, 3> d_forms;
    std::int64_t d_input_end = 0;
    std::int64_t d_clean_end = 0;
    /// The energy that each step took, if any, with the position at which it began.
    std::deque<std::pair<std::int64_t, float>> d_removals;
};

} // namespace gr::chanest::dsp
