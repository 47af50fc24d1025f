// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/burst_info.h>
#include <gnuradio/chanest/profile.h>

#include <optional>

namespace gr::chanest {

/// A burst's measurements, and a row for each of its payload symbols if those were asked for.
struct estimated_burst {
    burst_info info;
    /// The channel on the carriers -fft_len/2 to fft_len/2 - 1, with zeros on the unused ones.
    /// The gain that the preamble met is 1, and the carrier offset is removed.
    std::vector<gr_complex> channel;
    /// The n_data() equalized data carriers.
    std::vector<gr_complex> symbols;
};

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
     * \param channel_estimates Add input 2, for the equalizer's output 2. The metadata of each
     *        burst with a header then has "channel" and "symbols", as in estimated_burst.
     */
    static sptr make(const chanest::profile& profile, int queue_len = 0,
                     bool channel_estimates = false);

    /// Waits until there is a result, the stream ends or `timeout_s` passes, and returns all that
    /// the queue holds. Results that come within 5 ms of the last ones taken are gathered for that
    /// long. Returns nothing once the stream has ended and the queue is empty, or then
    /// throws the error that ended it.
    virtual std::optional<std::vector<burst_info>> take(double timeout_s) = 0;
    /// The same, with the estimates.
    virtual std::optional<std::vector<estimated_burst>> take_estimated(double timeout_s) = 0;
};

} // namespace gr::chanest
