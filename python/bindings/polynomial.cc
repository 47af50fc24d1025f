// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/common/polynomial_basis.h"
#include "dsp/waveforms/stock/frame_equalizer.h"

namespace gr::chanest::python {
namespace {

using carrier_table = std::vector<std::vector<int>>;
using symbol_table = std::vector<std::vector<dsp::cfloat>>;

py::tuple equalize_one_frame(const array<dsp::cfloat>& received, const carrier_table& occupied,
                             const carrier_table& pilot_carriers, const symbol_table& pilot_symbols,
                             bool shifted, const array<dsp::cfloat>& points,
                             const array<dsp::cfloat>& known, const array<dsp::cfloat>& initial,
                             int first_symbol)
{
    const int fft_len = received.shape(1);
    std::vector<dsp::cfloat> symbols(received.size());
    std::vector<float> sinr(received.size());
    std::vector<dsp::cfloat> response(received.size());
    double noise_var = 0;
    {
        const interruptible meanwhile;
        dsp::frame_equalizer equalizer(
            { fft_len, occupied, pilot_carriers, pilot_symbols, shifted }, view(points));
        equalizer.equalize({ view(received), view(known), view(initial), first_symbol }, symbols,
                           sinr, response);
        noise_var = equalizer.noise_var();
    }
    return py::make_tuple(to_array(symbols), to_array(sinr), to_array(response), noise_var);
}

} // namespace

void bind_polynomial(py::module& /*module*/, py::module& kernels)
{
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
