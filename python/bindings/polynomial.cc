// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/chanest/ofdm_equalizer_polynomial.h>
#include <gnuradio/chanest/polynomial_equalizer.h>

#include "dsp/common/polynomial_basis.h"
#include "dsp/receiver/frame_equalizer.h"

namespace gr::chanest::python {
namespace {

using carrier_table = std::vector<std::vector<int>>;
using symbol_table = std::vector<std::vector<gr_complex>>;

py::tuple equalize_one_frame(const array<gr_complex>& received, const carrier_table& occupied,
                             const carrier_table& pilot_carriers, const symbol_table& pilot_symbols,
                             bool shifted, const array<gr_complex>& points,
                             const array<gr_complex>& known, const array<gr_complex>& initial,
                             int first_symbol)
{
    const int fft_len = received.shape(1);
    std::vector<gr_complex> symbols(received.size());
    std::vector<float> sinr(received.size());
    std::vector<gr_complex> response(received.size());
    double noise_var = 0;
    {
        const py::gil_scoped_release release;
        dsp::frame_equalizer equalizer(
            { fft_len, occupied, pilot_carriers, pilot_symbols, shifted }, view(points));
        equalizer.equalize({ view(received), view(known), view(initial), first_symbol }, symbols,
                           sinr, response);
        noise_var = equalizer.noise_var();
    }
    return py::make_tuple(to_array(symbols), to_array(sinr), to_array(response), noise_var);
}

} // namespace

void bind_polynomial(py::module& module, py::module& kernels)
{
    py::class_<polynomial_equalizer, gr::block, gr::basic_block,
               std::shared_ptr<polynomial_equalizer>>(
        module, "polynomial_equalizer",
        "Equalizes OFDM bursts with a time-frequency polynomial fit.\n\n"
        "Outputs the equalized carriers, their SINR and, if connected, the channel estimate.")
        .def(py::init(py::overload_cast<const profile&, bool, int, bool, int>(
                 &polynomial_equalizer::make)),
             "profile"_a, "smooth"_a = true, "max_passes"_a = 6, "code_aided"_a = true,
             "threads"_a = 0,
             "Link mode: smooths the estimates of ksp_em_estimator, for packet_decoder.")
        .def(py::init(
                 py::overload_cast<int, const digital::constellation_sptr&, const carrier_table&,
                                   const carrier_table&, const symbol_table&, const std::string&,
                                   const symbol_table&, int, bool>(&polynomial_equalizer::make)),
             "fft_len"_a, "constellation"_a, "occupied_carriers"_a,
             "pilot_carriers"_a = carrier_table(), "pilot_symbols"_a = symbol_table(),
             "len_tag_key"_a = "frame_len", "sync_words"_a = symbol_table(),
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
             "occupied_carriers"_a, "pilot_carriers"_a = carrier_table(),
             "pilot_symbols"_a = symbol_table(), "symbols_skipped"_a = 0,
             "input_is_shifted"_a = true);

    kernels.def("window_polynomials", [](int length, int order, int n_beyond) {
        dsp::require(1 <= order && order <= length && n_beyond >= 0, "order must fit the window");
        return array<double>({ order, length + n_beyond },
                             dsp::window_polynomials(length, order, n_beyond).data());
    });
    kernels.def("equalize_frame", &equalize_one_frame, "received"_a, "occupied_carriers"_a,
                "pilot_carriers"_a, "pilot_symbols"_a, "shifted"_a, "points"_a, "known"_a,
                "initial"_a, "first_symbol"_a,
                "Returns flat arrays of symbols, SINR and response, and the noise variance.");
}

} // namespace gr::chanest::python
