// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

// The blocks between a radio's rate and the link's, behind the Python package's RateConversion.
// GNU Radio's own drop or misplace a radio's tags, and lose samples when a flowgraph is rewired.

namespace gr::chanest {

/// Moves a stream up by `shift_hz`, and lowers rx_freq to match. All other tags pass as they are.
class frequency_shifter : virtual public gr::block
{
public:
    /// `remove_dc` first subtracts the mean of each 8,192 samples.
    static std::shared_ptr<frequency_shifter> make(double sample_rate, double shift_hz,
                                                   bool remove_dc);
};

/// A dsp::rational_resampler. Each tag moves to the nearest sample, and rx_time, tx_time, rx_rate
/// and packet_len are corrected to hold there.
class tagged_resampler : virtual public gr::block
{
public:
    static std::shared_ptr<tagged_resampler>
    make(double input_rate, int interpolation, int decimation, const std::vector<gr_complex>& taps);

    /// Changes the filter to another of the same length.
    virtual void set_taps(const std::vector<gr_complex>& taps) = 0;
};

} // namespace gr::chanest
