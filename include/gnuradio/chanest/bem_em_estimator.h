// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/profile.h>

namespace gr::chanest {

/*!
 * \brief Estimates a burst's carrier offset, Doppler, delay profile and noise, and demodulates it.
 *
 * The input takes burst_sync's vectors of profile.symbol_len() samples, tagged "burst". The output
 * gives each symbol's profile.n_occupied carriers with the offset removed. Its "burst" tag has the
 * estimates, and a "channel_model" tag beside it what kalman_detector tracks with.
 */
class CHANEST_API bem_em_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<bem_em_estimator>;

    /*!
     * \param memory Let earlier bursts decide where a burst's own evidence is weak. It does not
     *        apply with `quick`.
     * \param quick Only demodulate a burst whose packet decodes with a Wiener estimate. Its model
     *        has a Doppler of zero, and kalman_detector completes its measurements.
     */
    static sptr make(const chanest::profile& profile, bool memory = true, bool quick = false);
};

} // namespace gr::chanest
