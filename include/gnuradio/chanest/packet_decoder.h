// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/burst_info.h>
#include <gnuradio/chanest/profile.h>

#include <optional>

namespace gr::chanest {

/*!
 * \brief Equalized payload symbols to packets.
 *
 * Input 0 takes vectors of profile.n_data() equalized carriers, tagged "burst", and input 1
 * their SINR. The port "pdus" gives each packet whose CRC holds, with its measurements as
 * metadata. The port "bursts" gives the measurements of every burst, good or not.
 */
class CHANEST_API packet_decoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packet_decoder>;

    /*!
     * \param queue_len If above 0, this many results are kept for take(). Unlike a message
     *        port, a full queue holds the flowgraph back and loses nothing.
     */
    static sptr make(const chanest::profile& profile, int queue_len = 0);

    /// Waits until there is a result, the stream ends or `timeout_s` passes, and returns all that
    /// the queue holds. Results that come within 5 ms of the last ones taken are gathered for that
    /// long. Returns nothing once the stream has ended and the queue is empty.
    virtual std::optional<std::vector<burst_info>> take(double timeout_s) = 0;
};

} // namespace gr::chanest
