// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"

namespace gr::chanest::dsp {

/// Subtracts DC and up to twelve steady tones from finite samples.
///
/// A notch filter would cost every burst a carrier. Here a Kalman filter follows each line's
/// amplitude, trusting quiet stretches most, and a line is subtracted only while it stands
/// clear of its own uncertainty. Clean input passes unchanged. A tone is found within about
/// 16,000 samples, once it has a hundredth of the power.
class line_canceller
{
public:
    static constexpr int block_len = 256;

    line_canceller(bool cancel_dc, bool cancel_tones);

    /// Cleans the stream's next block_len samples in place.
    void process(cfloat* block);

    /// The lines in those samples, as far as the blocks before them tell.
    const std::vector<cfloat>& prediction() const { return d_prediction; }

private:
    struct line {
        double frequency = 0; ///< cycles a sample
        bool is_dc = false;
        cdouble amplitude = 0; ///< at the block's centre
        cfloat subtracted = 0;
        // Covariance of the amplitude and its change from block to block.
        double amplitude_var = 0;
        double cross_var = 0;
        double slope_var = 0;
        bool is_new = true;
        int idle_blocks = 0;
        int unsteady_blocks = 0; ///< still to wait
        double shape_frequency = 0;
        std::vector<cfloat> shape = std::vector<cfloat>(block_len, 1);
    };

    /// `left` is the amplitude that the line still has in `block`.
    static void track(line& tracked, cfloat* block, cdouble left, double block_power);
    /// Moves a tone on to the next block.
    static void advance(line& tracked, double block_power);
    void probe(const cfloat* block);
    void look_for_tone();

    bool d_cancels_tones;
    std::vector<line> d_lines;
    std::vector<cfloat> d_prediction = std::vector<cfloat>(block_len);
    bool d_predicts = false; ///< anything but zeros
    fft d_probe;
    std::vector<cfloat> d_probe_window;
    std::vector<float> d_probe_power;
    int d_blocks_since_probe = 0;
};

} // namespace gr::chanest::dsp
