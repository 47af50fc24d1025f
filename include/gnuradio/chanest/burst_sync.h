// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/profile.h>

namespace gr::chanest {

/*!
 * \brief Finds bursts in a stream, and gives their symbols in step, on frequency and at unit level.
 *
 * It removes NaN, DC and tones, finds the preamble and the carrier offset, decodes the header,
 * and resamples a long burst to the transmitter's clock. The output is one vector of
 * profile.symbol_len() samples a symbol, with a "burst" tag on each burst's first.
 *
 * A burst comes out once up to 256 samples past its end have come in, or the input has ended.
 * A burst of over 6,000 samples needs another 54, and 0.02% of its length.
 */
class CHANEST_API burst_sync : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_sync>;

    /*!
     * \param wide_search Find offsets of up to a quarter of the sample rate with the
     *        conjugate-cyclic estimator. Otherwise, look within two carriers of the last burst's.
     * \param readable_tags Make each "burst" tag a dictionary. Otherwise it is a C++ object that
     *        only this module's blocks can read, which speeds up the whole receiver.
     * \param antennas From 1 to 4 inputs on one clock. A burst then holds all symbols of the first
     *        antenna, then those of the next, and the blocks downstream combine them.
     */
    static sptr make(const chanest::profile& profile, bool wide_search = true,
                     bool readable_tags = true, int antennas = 1);
};

} // namespace gr::chanest
