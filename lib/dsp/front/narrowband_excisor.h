// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"

namespace gr::chanest::dsp {

/// Removes interferers that are narrow at any one time, though they are keyed, hop or sweep: it
/// subtracts the cells of a short-time FFT that stand far above the wanted signal's.
///
/// Each frame is judged against its own spectrum, so a change in level is no interference. The
/// peaks of a fading channel can look like a weak interferer, so one must first stand out beyond
/// doubt, as it does between bursts. Until then only each block's strongest frame is examined.
class narrowband_excisor
{
public:
    /// `bandwidth` is the share of the band that the wanted signal fills.
    narrowband_excisor(int frame_len, double bandwidth);

    /// Cleans the stream's next `count` samples, a whole number of frames, in place. It also reads
    /// the half frame before them, and finishes any that were pending(). Returns the energy
    /// removed.
    float process(cfloat* block, int count);

    /// Samples at the end of the last block that only the next call completes.
    int pending() const { return d_blocks_to_hold > 0 ? d_frame_len / 2 : 0; }

private:
    /// Sets d_power to the spectrum of the frame at `samples`, and returns its peak.
    float analyse(const cfloat* samples);
    bool shows_interference(const cfloat* block, int count);
    /// Puts the frame's interference into d_inverse's output, or returns false if it has none.
    bool isolate(const cfloat* samples);
    float level_beside(int bin) const;
    void take_sinusoid(int bin);

    int d_frame_len;
    int d_reference_rank; ///< how many bins lie above the reference level
    fft d_forward;
    fft d_inverse;
    std::vector<cfloat> d_window;
    std::vector<float> d_power;
    std::vector<float> d_known; ///< the fading peak power of the interferers seen in each bin
    std::vector<int> d_seeds;   ///< the bins of a frame that are suspect
    std::vector<cfloat> d_tail; ///< the second half of the last frame's interference
    float d_strongest = 0;      ///< the same for all bins, of those that were beyond doubt
    bool d_has_tail = false;
    int d_blocks_to_hold = 0;
};

} // namespace gr::chanest::dsp
