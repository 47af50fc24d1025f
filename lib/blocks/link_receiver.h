// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/packet_decoder.h>

#include "dsp/receiver/attempts.h"

namespace gr::chanest {

/// The block of link_rx: burst_sync's output to packets, which leave as from packet_decoder. Its
/// outputs are those of kalman_detector, and all optional.
packet_decoder::sptr make_link_receiver(const profile& parameters,
                                        const dsp::receiver_settings& settings, bool code_aided,
                                        int threads, int queue_len, bool channel_estimates);

} // namespace gr::chanest
