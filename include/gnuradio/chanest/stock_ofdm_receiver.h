// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/api.h>

namespace gr::chanest {

/// Receives the bursts of digital.ofdm_tx: complex samples in, the bytes of every packet whose
/// CRC holds out. In Python, chanest.ofdm_rx gives it the arguments of digital.ofdm_rx.
///
/// A packet's first byte is tagged with its length, its number and `ofdm_sync_carr_offset`, and
/// takes the input's tags from within the burst.
class CHANEST_API stock_ofdm_receiver : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<stock_ofdm_receiver>;

    /// Counts since the block was made.
    struct statistics {
        std::uint64_t bursts = 0;   ///< whose sync words were found
        std::uint64_t headers = 0;  ///< of those, with a valid header
        std::uint64_t packets = 0;  ///< of those, delivered
        std::uint64_t repaired = 0; ///< of those, only after bit errors were corrected
    };

    /// Carriers, pilots and sync words (one or two) are as digital.ofdm_carrier_allocator_cvc
    /// takes them; point i of a constellation carries the bits of i. When a CRC fails, up to
    /// `repair_tries` likely error patterns are tried, so that a packet beyond repair gets out
    /// with probability at most repair_tries / 2^32. `log_bursts` logs one line a burst.
    static sptr make(int fft_len, int cp_len,
                     const std::vector<std::vector<int>>& occupied_carriers,
                     const std::vector<std::vector<int>>& pilot_carriers,
                     const std::vector<std::vector<gr_complex>>& pilot_symbols,
                     const std::vector<std::vector<gr_complex>>& sync_words,
                     const std::vector<gr_complex>& header_points,
                     const std::vector<gr_complex>& payload_points, bool scramble_bits,
                     const std::string& packet_length_tag_key,
                     const std::string& packet_num_tag_key, int repair_tries, bool log_bursts);

    virtual statistics counts() const = 0;
};

} // namespace gr::chanest
