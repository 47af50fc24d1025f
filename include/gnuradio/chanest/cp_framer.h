// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/profile.h>

namespace gr::chanest {

/*!
 * \brief Builds bursts of cyclic-prefix OFDM, for the mobile profile.
 *
 * Takes packet_encoder's output. Each burst and the `gap` zeros after it are tagged "tx_sob"
 * and "packet_len" on their first sample and "tx_eob" on their last, as a USRP sink expects.
 */
class CHANEST_API cp_framer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cp_framer>;

    /// \param gap zeros after each burst, from 0 to 10,000,000
    static sptr make(const chanest::profile& profile, int gap = 400);
};

} // namespace gr::chanest
