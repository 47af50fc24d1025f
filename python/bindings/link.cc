// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/waveforms/link/burst_grid.h"
#include "dsp/waveforms/link/packet_codec.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::python {
namespace {

auto profile_fields(const profile& p)
{
    return py::make_tuple(p.waveform, p.sample_rate, p.fft_len, p.guard_len, p.n_occupied,
                          p.pilot_spacing);
}

/// A built-in profile with some parameters changed. The others follow fft_len.
profile derive_profile(const std::string& name, const std::optional<std::string>& waveform,
                       std::optional<double> sample_rate, std::optional<int> fft_len,
                       std::optional<int> guard_len, std::optional<int> n_occupied,
                       std::optional<int> pilot_spacing)
{
    profile result = profile::named(name);
    result.waveform = waveform.value_or(result.waveform);
    result.sample_rate = sample_rate.value_or(result.sample_rate);
    result.fft_len = fft_len.value_or(result.fft_len);
    result.guard_len = guard_len.value_or(std::min(result.guard_len, result.fft_len / 4));
    result.n_occupied = n_occupied.value_or(result.fft_len / 16 * 13);
    result.pilot_spacing = pilot_spacing.value_or(result.fft_len < 128 ? 4 : result.pilot_spacing);
    result.validate();
    return result;
}

std::vector<int> carriers_at(const profile& parameters, bool pilots)
{
    const dsp::frame_format format(parameters);
    std::vector<int> carriers;
    for (const int position : pilots ? format.pilot_positions() : format.data_positions()) {
        carriers.push_back(format.carriers()[position]);
    }
    return carriers;
}

int n_payload_symbols(const profile& parameters, int length, const std::string& mcs)
{
    dsp::require(length >= 1 && length <= dsp::max_packet_len,
                 "length must be from 1 to 65535 bytes");
    return dsp::packet_codec(parameters.n_data()).n_symbols(length, dsp::mcs::parse(mcs));
}

void bind_profile(py::module& module)
{
    py::class_<profile>(module, "profile",
                        "A waveform's parameters: a built-in profile, 'ksp' or 'mobile', with any "
                        "of them changed.\n\nBlocks also take a built-in profile's name.")
        .def(py::init(&derive_profile), "name"_a = "ksp", py::kw_only(), "waveform"_a = py::none(),
             "sample_rate"_a = py::none(), "fft_len"_a = py::none(), "guard_len"_a = py::none(),
             "n_occupied"_a = py::none(), "pilot_spacing"_a = py::none())
        .def_readonly("waveform", &profile::waveform, "'ksp' or 'cp'.")
        .def_readonly("sample_rate", &profile::sample_rate, "Samples a second.")
        .def_readonly("fft_len", &profile::fft_len, "Carriers, used or not.")
        .def_readonly("guard_len", &profile::guard_len, "Samples of guard or prefix.")
        .def_readonly("n_occupied", &profile::n_occupied, "Carriers in use.")
        .def_readonly("pilot_spacing", &profile::pilot_spacing, "Carriers between pilots.")
        .def_property_readonly("symbol_len", &profile::symbol_len, "Samples a symbol, with guard.")
        .def_property_readonly("n_pilots", &profile::n_pilots, "Pilots a symbol.")
        .def_property_readonly("n_data", &profile::n_data, "Data carriers a symbol.")
        .def_property_readonly(
            "pilot_carriers", [](const profile& p) { return carriers_at(p, true); },
            "The pilots' carrier numbers, rising, with 0 at DC.")
        .def_property_readonly(
            "data_carriers", [](const profile& p) { return carriers_at(p, false); },
            "The data carriers' numbers, rising, with 0 at DC.")
        .def("n_payload_symbols", &n_payload_symbols, "length"_a, "mcs"_a = "qpsk-1/2",
             "Symbols that carry a packet of `length` bytes.")
        .def(
            "burst_len",
            [](const profile& p, int length, const std::string& mcs) {
                const dsp::frame_format format(p);
                const int n_payload = n_payload_symbols(p, length, mcs);
                return format.symbol_start(dsp::n_before_payload(format, dsp::mcs::parse(mcs)) +
                                           n_payload);
            },
            "length"_a, "mcs"_a = "qpsk-1/2", "Samples in the burst of a packet of `length` bytes.")
        .def(
            "__eq__",
            [](const profile& a, const profile& b) {
                return profile_fields(a).equal(profile_fields(b));
            },
            py::is_operator())
        .def("__hash__", [](const profile& p) { return py::hash(profile_fields(p)); })
        .def("__repr__",
             [](const profile& p) {
                 return py::str("profile(waveform={!r}, sample_rate={}, fft_len={}, guard_len={}, "
                                "n_occupied={}, pilot_spacing={})")
                     .format(*profile_fields(p));
             })
        .def(py::pickle([](const profile& p) { return profile_fields(p); },
                        [](const py::tuple& t) {
                            return profile{ t[0].cast<std::string>(), t[1].cast<double>(),
                                            t[2].cast<int>(),         t[3].cast<int>(),
                                            t[4].cast<int>(),         t[5].cast<int>() };
                        }));
    py::implicitly_convertible<py::str, profile>();
}

} // namespace

void bind_link(py::module& module, py::module& kernels)
{
    kernels.def("mode_names", &dsp::mcs::names);
    bind_profile(module);
}

} // namespace gr::chanest::python
