// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/api.h>
#include <gnuradio/digital/constellation.h>
#include <gnuradio/digital/ofdm_equalizer_base.h>

namespace gr::chanest {

/*!
 * \brief An equalizer for gr::digital::ofdm_frame_equalizer_vcvc that fits polynomials in time
 * and frequency to the whole frame.
 * \ingroup chanest
 *
 * It takes the place of ofdm_equalizer_simpledfe. It writes Y/H and not decisions, and zeros on
 * unused carriers. The channel state that it reports is the estimate for the last symbol.
 */
class CHANEST_API ofdm_equalizer_polynomial : public gr::digital::ofdm_equalizer_base
{
public:
    using sptr = std::shared_ptr<ofdm_equalizer_polynomial>;

    /*!
     * \param fft_len carriers in a symbol, used or not
     * \param constellation of the data carriers, at the scale at which they were sent
     * \param occupied_carriers as given to ofdm_carrier_allocator_cvc
     * \param pilot_carriers likewise
     * \param pilot_symbols likewise
     * \param symbols_skipped symbols between the sync words and this frame, such as a header
     * \param input_is_shifted whether DC is in the middle of a symbol
     */
    static sptr make(int fft_len, const gr::digital::constellation_sptr& constellation,
                     const std::vector<std::vector<int>>& occupied_carriers,
                     const std::vector<std::vector<int>>& pilot_carriers = {},
                     const std::vector<std::vector<gr_complex>>& pilot_symbols = {},
                     int symbols_skipped = 0, bool input_is_shifted = true);

protected:
    using ofdm_equalizer_base::ofdm_equalizer_base;
};

} // namespace gr::chanest
