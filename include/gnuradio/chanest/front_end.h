// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/api.h>

namespace gr::chanest {

/// Takes NaN, DC, tones, narrow interferers and impulses out of a stream, for a receiver of OFDM or
/// any other signal that is like noise. `link_rx` and `ofdm_rx` have it built in.
///
/// Clean input passes unchanged. Output sample n is input sample n, with its tags. It appears
/// within 512 samples at a bandwidth of 0.625 or more, or when the input ends.
class CHANEST_API front_end : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<front_end>;

    /// `bandwidth` is the share of the sample rate that the wanted signal fills, from 0.01 to 1.
    /// `remove_narrowband` covers steady tones too. Throws std::invalid_argument.
    static sptr make(double bandwidth = 0.8, bool remove_dc = true, bool remove_narrowband = true,
                     bool remove_impulses = true);
};

} // namespace gr::chanest
