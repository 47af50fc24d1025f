// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/profile.h>

namespace gr::chanest {

/*!
 * \brief Tracks a fast channel through a burst and cancels its inter-carrier interference.
 *
 * The input takes bem_em_estimator's output. For each payload symbol, output 0 gives the
 * profile.n_data() equalized carriers, output 1 their SINR, and the optional output 2 the
 * channel's response on the profile.n_occupied carriers at the symbol's centre.
 *
 * It decodes the packet after each pass, and stops once the CRC holds.
 */
class CHANEST_API kalman_detector : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<kalman_detector>;

    /*!
     * \param max_passes From 1 to 64. The first pass uses pilots alone and cancels nothing.
     * \param one_tap The baseline instead: each symbol's pilots, joined by straight lines.
     * \param code_aided Whether the decoder's output is the prior of the next pass.
     * \param threads That share the bursts that are waiting. Zero is one for each core, up to
     * eight. The output does not depend on it.
     */
    static sptr make(const chanest::profile& profile, int max_passes = 6, bool one_tap = false,
                     bool code_aided = true, int threads = 0);
};

} // namespace gr::chanest
