// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/chanest/stock_ofdm_receiver.h>

namespace gr::chanest::python {

void bind_stock_ofdm(py::module& module, py::module& /*kernels*/)
{
    py::class_<stock_ofdm_receiver, gr::block, gr::basic_block, stock_ofdm_receiver::sptr>(
        module, "stock_ofdm_receiver",
        "The block inside ofdm_rx, which is the one to use: digital.ofdm_tx's bursts to bytes.")
        .def(py::init(&stock_ofdm_receiver::make), "fft_len"_a, "cp_len"_a, "occupied_carriers"_a,
             "pilot_carriers"_a, "pilot_symbols"_a, "sync_words"_a, "header_points"_a,
             "payload_points"_a, "scramble_bits"_a, "packet_length_tag_key"_a,
             "packet_num_tag_key"_a, "repair_tries"_a, "log_bursts"_a,
             "As ofdm_rx, but with the sync words and the constellations' points spelled out.")
        .def(
            "counts",
            [](const stock_ofdm_receiver& block) {
                const auto counts = block.counts();
                return py::dict("bursts"_a = counts.bursts, "headers"_a = counts.headers,
                                "packets"_a = counts.packets, "repaired"_a = counts.repaired);
            },
            "How many bursts were found, had a valid header, gave a packet, and needed repair.");
}

} // namespace gr::chanest::python
