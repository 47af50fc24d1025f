// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/receiver/receiver.h"
#include "dsp/waveforms/link/burst_decoder.h"

namespace gr::chanest::python {
namespace {

/// An estimator that is a Python function of (received, weight, mean, variance, level,
/// timing_shift), as dsp::observation has them. It returns the response and its error variance.
class python_estimator : public dsp::channel_estimator
{
public:
    /// `function` must outlive this, which may then be destroyed without the GIL.
    explicit python_estimator(py::handle function) : d_function(function) {}

    void estimate(const dsp::observation& seen, dsp::channel_estimate& channel) override
    {
        const py::gil_scoped_acquire acquire;
        const auto [response, error_var] =
            d_function(to_array(seen.received.values), to_array(seen.received.weight),
                       to_array(seen.sent.mean), to_array(seen.sent.variance),
                       to_array(seen.received.level), seen.received.timing_shift)
                .cast<std::pair<array<dsp::cfloat>, array<float>>>();
        channel.resize(seen.received, 1);
        dsp::require(view(response).size() == channel.error_var.size() &&
                         view(error_var).size() == channel.error_var.size(),
                     "the estimator's results must have the shape of what it was given");
        std::copy_n(response.data(), response.size(), channel.basis[0].data());
        std::copy_n(error_var.data(), error_var.size(), channel.error_var.data());
    }

private:
    py::handle d_function;
};

/// `known` and `kinds` are [symbol, position]. A kind is a modulation's number, or -1.
dsp::resource_grid make_grid(int fft_len, std::vector<int> carriers, const array<int>& guard_lens,
                             const array<dsp::cfloat>& known, const array<std::int8_t>& kinds)
{
    dsp::resource_grid grid({ fft_len, std::move(carriers) }, dsp::square_constellations());
    for (py::ssize_t k = 0; k < guard_lens.size(); k++) {
        grid.add_symbol(guard_lens.at(k), view(known).row(k, grid.width()),
                        view(kinds).row(k, grid.width()));
    }
    return grid;
}

/// `samples` is [antenna, sample], and `estimator` a name or as for python_estimator.
py::dict receive_grid(const dsp::resource_grid& grid, const array<dsp::cfloat>& samples,
                      const py::object& estimator, std::optional<double> frequency, int max_passes)
{
    const int n_antennas = samples.shape(0);
    python_estimator own(estimator);
    dsp::receiver_settings settings{ dsp::estimator_kind::external, max_passes, n_antennas };
    if (py::isinstance<py::str>(estimator)) {
        settings.estimator = dsp::parse_estimator(estimator.cast<std::string>());
    } else {
        settings.external = &own;
    }
    dsp::receiver receiver(grid, settings);
    array<dsp::cfloat> response({ n_antennas, grid.n_symbols(), grid.width() });
    array<float> error_var({ n_antennas, grid.n_symbols(), grid.width() });
    const dsp::span<dsp::cfloat> responses(response.mutable_data(), response.size());
    const dsp::span<float> error_vars(error_var.mutable_data(), error_var.size());
    std::vector<float> noise_var;
    dsp::span<const float> soft_bits;
    {
        const interruptible meanwhile;
        receiver.receive({ grid, view(samples), nullptr, false, frequency });
        dsp::detection_loop& result = receiver.result();
        const std::size_t n_cells = responses.size() / n_antennas;
        for (int a = 0; a < n_antennas; a++) {
            result.write_response(a, 0, responses.row(a, n_cells));
            result.write_error_var(a, 0, error_vars.row(a, n_cells));
            const bool is_dropped = dsp::mean_power(result.received().values.plane(a)) == 0;
            noise_var.push_back(is_dropped ? receiver.state().antennas[a].noise_var
                                           : result.noise_var(a));
        }
        soft_bits = result.soft_bits(grid);
    }
    const dsp::detection_loop& result = receiver.result();
    return py::dict("symbols"_a = to_array(result.equalized().symbols),
                    "sinr"_a = to_array(result.equalized().sinr),
                    "soft_bits"_a = array<float>(soft_bits.size(), soft_bits.data()),
                    "response"_a = response, "error_var"_a = error_var,
                    "noise_var"_a = to_array(noise_var), "frequency"_a = receiver.state().frequency,
                    "timing_shift"_a = receiver.state().timing_shift,
                    "doppler"_a = receiver.state().doppler, "passes"_a = result.n_passes());
}

/// One burst of the link after the FFT, with a Python estimator. Returns its packet, which is empty
/// if the CRC fails, and the payload's equalized data carriers and response.
py::tuple detect_burst(const profile& parameters, const array<dsp::cfloat>& cells, int length,
                       const std::string& mcs, double noise_var, double doppler_hz,
                       const py::object& function, int max_passes)
{
    burst_info burst;
    burst.n_symbols = cells.size() / parameters.n_occupied;
    burst.length = length;
    burst.mcs = mcs;
    burst.noise_var = noise_var;
    python_estimator estimator(function);
    dsp::receiver_settings settings{ dsp::estimator_kind::external, max_passes };
    settings.external = &estimator;
    dsp::burst_decoder decoder(parameters, settings);
    dsp::burst_grid& layout = decoder.layout();
    dsp::require(layout.describe(burst, 1), "cells, length and mcs describe no burst");
    dsp::channel_state known = dsp::state_of(burst, layout);
    known.doppler = doppler_hz / layout.symbol_rate();
    decoder.decode({ layout.grid(), view(cells), nullptr, true }, known, burst);

    std::vector<dsp::cfloat> symbols(layout.grid().n_data());
    std::vector<float> sinr(symbols.size());
    std::vector<dsp::cfloat> response(layout.n_payload() * parameters.n_occupied);
    decoder.write_payload(symbols, sinr, response);
    return py::make_tuple(py::bytes(std::string(burst.payload.begin(), burst.payload.end())),
                          to_array(symbols), to_array(response));
}

} // namespace

void bind_grid(py::module& /*module*/, py::module& kernels)
{
    kernels.def(
        "soft_bits", [](const array<dsp::cfloat>& symbols, const array<float>& sinr, int bits) {
            std::vector<float> llr(symbols.size() * bits);
            dsp::square_constellations().at(bits / 2).soft_bits(view(symbols), view(sinr), llr);
            return to_array(llr);
        });
    py::class_<dsp::resource_grid>(kernels, "resource_grid").def(py::init(&make_grid));
    kernels.def("receive_grid", &receive_grid);
    kernels.def("detect_burst", &detect_burst);
    kernels.def("bits_per_symbol", [](const std::string& name) {
        return dsp::bits_per_symbol(dsp::parse_modulation(name));
    });
    kernels.attr("MAX_ANTENNAS") = dsp::receiver_settings::max_antennas;
    kernels.attr("DEFAULT_PASSES") = dsp::receiver_settings::default_passes;
}

} // namespace gr::chanest::python
