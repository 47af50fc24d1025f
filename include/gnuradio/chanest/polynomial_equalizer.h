// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/api.h>
#include <gnuradio/chanest/profile.h>
#include <gnuradio/digital/constellation.h>

namespace gr::chanest {

/*!
 * \brief Equalizes OFDM bursts with Wang and Liu's time-frequency polynomial fit.
 * \ingroup chanest
 *
 * Each item is one OFDM symbol. Output 0 is the equalized carriers, output 1 their SINR as a
 * linear ratio, and output 2 the channel estimate. A SINR of zero marks an erasure.
 */
class CHANEST_API polynomial_equalizer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<polynomial_equalizer>;

    /*!
     * \brief Link mode, between ksp_em_estimator and packet_decoder.
     *
     * The inputs are the received carriers, their channel estimate and its error variance, each
     * profile.n_occupied wide. The outputs hold payload symbols only. The first two are
     * profile.n_data() wide, and the optional third is profile.n_occupied wide.
     *
     * \param profile the link's waveform
     * \param smooth false equalizes once, with each symbol's own estimate
     * \param max_passes from 1 to 64. While a packet's CRC fails, each further pass fits the
     *        polynomials again, to soft decisions on the carriers
     * \param code_aided whether the decoder's output is the prior of those decisions
     * \param threads as for kalman_detector
     */
    static sptr make(const chanest::profile& profile, bool smooth = true, int max_passes = 6,
                     bool code_aided = true, int threads = 0);

    /*!
     * \brief General mode, for frames of any OFDM grid as a tagged stream.
     *
     * The input and all outputs are fft_len wide, with zeros on unused carriers. The outputs
     * after the first are optional. Tags keep their places. An "ofdm_sync_chan_taps" tag on a
     * frame's first symbol gives an initial estimate; without one the fit starts from the pilots.
     *
     * \param fft_len carriers in a symbol, used or not
     * \param constellation of the data carriers, at the scale at which they were sent
     * \param occupied_carriers as given to ofdm_carrier_allocator_cvc
     * \param pilot_carriers likewise
     * \param pilot_symbols likewise
     * \param len_tag_key of the tag that gives each frame's length in symbols
     * \param sync_words known symbols that start each frame, and are not passed on
     * \param symbols_skipped symbols that the allocator filled before this frame's first
     * \param input_is_shifted whether DC is in the middle of a symbol
     */
    static sptr make(int fft_len, const gr::digital::constellation_sptr& constellation,
                     const std::vector<std::vector<int>>& occupied_carriers,
                     const std::vector<std::vector<int>>& pilot_carriers = {},
                     const std::vector<std::vector<gr_complex>>& pilot_symbols = {},
                     const std::string& len_tag_key = "frame_len",
                     const std::vector<std::vector<gr_complex>>& sync_words = {},
                     int symbols_skipped = 0, bool input_is_shifted = true);
};

} // namespace gr::chanest
