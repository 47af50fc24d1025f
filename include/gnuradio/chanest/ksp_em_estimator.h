// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/profile.h>

namespace gr::chanest {

/*!
 * \brief Estimates each KSP-OFDM symbol's channel by EM (Van Welden and Steendam, 2010).
 *
 * Takes burst_sync's output. For every symbol it gives three vectors over the occupied carriers:
 * the received carriers without the guards, the channel estimate, and its error variance.
 */
class CHANEST_API ksp_em_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ksp_em_estimator>;

    /*!
     * \param iterations The most that a symbol gets, up to 100. Zero uses the pilots alone.
     * \param quick Give a burst the cheapest estimate with which its packet decodes: a Wiener
     * filter on its pilots, EM, or EM with the decoder's help.
     */
    static sptr make(const chanest::profile& profile, int iterations = 10, bool quick = false);
};

} // namespace gr::chanest
