// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chanest/api.h>
#include <gnuradio/chanest/profile.h>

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
     * \param smooth false equalizes with each symbol's own estimate
     */
    static sptr make(const chanest::profile& profile, bool smooth = true);
};

} // namespace gr::chanest
