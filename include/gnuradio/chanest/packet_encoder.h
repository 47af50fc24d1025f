// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/profile.h>

namespace gr::chanest {

/*!
 * \brief Packets to the data carriers of header and payload symbols.
 *
 * Takes PDUs of 1 to 65,535 bytes on the port "pdus". Gives vectors of profile.n_data()
 * carriers, with a "burst" tag on each packet's first. PDUs that would grow the backlog past
 * 64 MB are dropped with a warning; send() waits instead.
 */
class CHANEST_API packet_encoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packet_encoder>;

    /*!
     * \param mcs a modulation and a code, such as "qpsk-1/2" or "16qam-ldpc-2/3"
     * \param max_in_flight If above 0, the backlog is full at this many packets. A packet counts
     *        until the next block has read its last symbol.
     */
    static sptr make(const chanest::profile& profile, const std::string& mcs = "qpsk-1/2",
                     int max_in_flight = 0);

    /// Applies to the packets that are queued from now on.
    virtual void set_mcs(const std::string& mcs) = 0;

    /// Queues a packet, waiting up to `timeout_s` for room. False if it found none.
    virtual bool send(const std::vector<std::uint8_t>& packet, double timeout_s) = 0;

    /// Whether the flowgraph has stopped, so that nothing more will be sent.
    virtual bool stopped() const = 0;

    /// Ends the stream once every queued packet is out.
    virtual void finish() = 0;
};

} // namespace gr::chanest
