// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/api.h>

namespace gr::chanest {

/*!
 * \brief Receives frames of any cyclic-prefix OFDM grid, told nothing of the channel.
 *
 * Each input is one antenna's samples. A tag on input 0 starts a frame at its first prefix, and
 * gives its length in samples, as ofdm_cyclic_prefixer writes it. Paths must lie within the prefix,
 * and the carrier offset within 0.3 spacings. Frames may overlap by up to fft_len samples.
 *
 * An output item is one data cell, in the order in which ofdm_carrier_allocator_cvc filled them.
 * Output 0 is the equalized symbols, the optional output 1 their linear SINR, and the optional
 * output 2 vectors of their soft bits, positive for 1, in the mapping of IEEE 802.11. A frame's
 * first item has its length tag, its other input tags, and the tags "cfo" in carrier spacings,
 * "doppler" in cycles a symbol, and "snr_db".
 */
class CHANEST_API grid_receiver : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<grid_receiver>;

    /*!
     * \param fft_len carriers in a symbol, used or not: 4 to 32,768
     * \param cp_lens the prefix of each symbol from the first on; the list repeats
     * \param occupied_carriers as given to ofdm_carrier_allocator_cvc
     * \param pilot_carriers likewise
     * \param pilot_symbols likewise, beside data of unit energy
     * \param sync_words likewise, with DC in the middle
     * \param bits of a data cell: 1, 2, 4, 6 or 8, for BPSK and square QAM
     * \param len_tag_key of the tag that gives each frame's length
     * \param n_antennas from 1 to 8
     * \param estimator "auto", "kalman", "polynomial" or "linear"
     */
    static sptr make(int fft_len, const std::vector<int>& cp_lens,
                     const std::vector<std::vector<int>>& occupied_carriers,
                     const std::vector<std::vector<int>>& pilot_carriers = {},
                     const std::vector<std::vector<gr_complex>>& pilot_symbols = {},
                     const std::vector<std::vector<gr_complex>>& sync_words = {}, int bits = 2,
                     const std::string& len_tag_key = "frame_len", int n_antennas = 1,
                     const std::string& estimator = "auto");
};

} // namespace gr::chanest
