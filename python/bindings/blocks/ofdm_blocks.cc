// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_class.h"

#include <gnuradio/chanest/grid_receiver.h>
#include <gnuradio/chanest/ofdm_equalizer_polynomial.h>
#include <gnuradio/chanest/polynomial_equalizer.h>
#include <gnuradio/chanest/stock_ofdm_receiver.h>

#include <variant>

namespace gr::chanest::python {

void bind_ofdm_blocks(py::module& module, py::module& /*kernels*/)
{
    using carrier_lists = std::vector<std::vector<int>>;
    using symbol_lists = std::vector<std::vector<gr_complex>>;
    block_class<grid_receiver>(
        module, "grid_receiver",
        "Receives tagged frames of any cyclic-prefix OFDM grid, one input for each antenna.\n\n"
        "The lists are those of digital.ofdm_carrier_allocator_cvc, beside data of unit energy.\n"
        "Outputs the data cells, their SINR and their soft bits. See estimators.receive_grid.")
        .def(py::init([](int fft_len, const std::variant<int, std::vector<int>>& cp_len,
                         const carrier_lists& occupied, const carrier_lists& pilots,
                         const symbol_lists& values, const symbol_lists& sync_words, int bits,
                         const std::string& key, int n_antennas, const std::string& estimator) {
                 const int* one = std::get_if<int>(&cp_len);
                 return grid_receiver::make(
                     fft_len, one ? std::vector{ *one } : std::get<1>(cp_len), occupied, pilots,
                     values, sync_words, bits, key, n_antennas, estimator);
             }),
             "fft_len"_a, "cp_len"_a, "occupied_carriers"_a, "pilot_carriers"_a = carrier_lists(),
             "pilot_symbols"_a = symbol_lists(), "sync_words"_a = symbol_lists(), "bits"_a = 2,
             "len_tag_key"_a = "frame_len", "n_antennas"_a = 1, "estimator"_a = "auto");

    block_class<polynomial_equalizer>(
        module, "polynomial_equalizer",
        "Equalizes OFDM bursts with a time-frequency polynomial fit.\n\n"
        "Outputs the equalized carriers, their SINR and, if connected, the channel estimate.")
        .def(py::init([](const profile& parameters, bool smooth, int max_passes, bool code_aided,
                         int threads) {
                 warn_of_one_pass(!smooth, max_passes, code_aided);
                 return polynomial_equalizer::make(parameters, smooth, max_passes, code_aided,
                                                   threads);
             }),
             "profile"_a, "smooth"_a = true, "max_passes"_a = 6, "code_aided"_a = true,
             "threads"_a = 0,
             "Link mode: smooths the estimates of ksp_em_estimator, for packet_decoder.")
        .def(py::init(
                 py::overload_cast<int, const digital::constellation_sptr&, const carrier_lists&,
                                   const carrier_lists&, const symbol_lists&, const std::string&,
                                   const symbol_lists&, int, bool>(&polynomial_equalizer::make)),
             "fft_len"_a, "constellation"_a, "occupied_carriers"_a,
             "pilot_carriers"_a = carrier_lists(), "pilot_symbols"_a = symbol_lists(),
             "len_tag_key"_a = "frame_len", "sync_words"_a = symbol_lists(),
             "symbols_skipped"_a = 0, "input_is_shifted"_a = true,
             "General mode: tagged frames of the grid that digital.ofdm_carrier_allocator_cvc "
             "makes from the same lists.");

    py::class_<ofdm_equalizer_polynomial, digital::ofdm_equalizer_base,
               std::shared_ptr<ofdm_equalizer_polynomial>>(
        module, "ofdm_equalizer_polynomial",
        "An equalizer for digital.ofdm_frame_equalizer_vcvc, in place of "
        "digital.ofdm_equalizer_simpledfe.\n\nIt fits polynomials in time and frequency to the "
        "whole frame, and writes soft symbols.")
        .def(py::init(&ofdm_equalizer_polynomial::make), "fft_len"_a, "constellation"_a,
             "occupied_carriers"_a, "pilot_carriers"_a = carrier_lists(),
             "pilot_symbols"_a = symbol_lists(), "symbols_skipped"_a = 0,
             "input_is_shifted"_a = true);

    block_class<stock_ofdm_receiver>(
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
