// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/chanest/burst_sync.h>
#include <gnuradio/chanest/cp_framer.h>
#include <gnuradio/chanest/ksp_framer.h>
#include <gnuradio/chanest/packet_decoder.h>
#include <gnuradio/chanest/packet_encoder.h>

#include <gnuradio/hier_block2.h>

#include "blocks/resumable_block.h"
#include "dsp/link/burst_grid.h"
#include "dsp/link/packet_codec.h"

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

bool send_packet(packet_encoder& encoder, const py::buffer& packet)
{
    const std::string bytes = py::bytes(py::module::import("builtins").attr("bytes")(packet));
    const std::vector<std::uint8_t> copy(bytes.begin(), bytes.end());
    while (!encoder.stopped()) {
        {
            const py::gil_scoped_release release;
            if (encoder.send(copy, 0.05)) {
                return true;
            }
        }
        if (PyErr_CheckSignals() != 0) {
            throw py::error_already_set();
        }
    }
    return false;
}

using taken_bursts = std::optional<std::vector<std::pair<py::dict, std::optional<py::bytes>>>>;

template <class T>
void set_field(py::dict& report, const py::str& key, const T& field)
{
    report[key] = field;
}

void set_field(py::dict& report, const py::str& key, const timestamp& time)
{
    report[key] = py::make_tuple(time.seconds, time.fraction);
}

template <class T>
void set_field(py::dict& report, const py::str& key, const std::optional<T>& field)
{
    if (field) {
        set_field(report, key, *field);
    }
}

taken_bursts take_bursts(packet_decoder& decoder, double timeout_s)
{
    const auto bursts = [&] {
        const py::gil_scoped_release release;
        return decoder.take_estimated(timeout_s);
    }();
    if (!bursts) {
        return std::nullopt;
    }
    std::vector<py::str> keys;
    const burst_info blank;
    for_each_reported(blank, [&](const char* name, const auto&) { keys.emplace_back(name); });

    taken_bursts::value_type results;
    for (const auto& [burst, channel, symbols] : *bursts) {
        auto& [report, packet] = results.emplace_back();
        auto key = keys.begin();
        for_each_reported(burst, [&key, &fields = report](const char*, const auto& field) {
            set_field(fields, *key++, field);
        });
        if (!channel.empty()) {
            report["channel"] = to_array(channel).attr("reshape")(burst.n_symbols, -1);
            report["symbols"] = to_array(symbols).attr("reshape")(burst.n_symbols, -1);
        }
        if (burst.crc_ok) {
            packet = py::bytes(reinterpret_cast<const char*>(burst.payload.data()),
                               burst.payload.size());
        }
    }
    return results;
}

/// Makes a message port of `inner` a port of `outer`, under the same name. msg_connect() with
/// `outer` itself would make it its own owner, and then its buffers would never be freed.
void expose_message_port(hier_block2& outer, const basic_block_sptr& inner, const std::string& name,
                         bool is_input)
{
    const basic_block_sptr unowned(basic_block_sptr(), &outer);
    if (is_input) {
        outer.message_port_register_hier_in(pmt::mp(name));
        outer.msg_connect(unowned, name, inner, name);
    } else {
        outer.message_port_register_hier_out(pmt::mp(name));
        outer.msg_connect(inner, name, unowned, name);
    }
}

} // namespace

void bind_link(py::module& module, py::module& kernels)
{
    kernels.def("expose_message_port", &expose_message_port, "outer"_a, "inner"_a, "name"_a,
                "is_input"_a);
    kernels.def("mode_names", &dsp::mcs::names);
    kernels.def("tell_lock_from_stop", &tell_lock_from_stop, "outer"_a, "inner"_a);
    bind_profile(module);

    block_class<packet_encoder>(
        module, "packet_encoder",
        "PDUs on 'pdus' to the data carriers of header and payload symbols.")
        .def(py::init(&packet_encoder::make), "profile"_a, "mcs"_a = "qpsk-1/2",
             "max_in_flight"_a = 0)
        .def("set_mcs", &packet_encoder::set_mcs, "mcs"_a, "Change the modulation and code rate.")
        .def("send", &send_packet, "packet"_a,
             "Queue a packet, waiting for room. Returns False if the flowgraph has stopped.")
        .def("finish", &packet_encoder::finish, "End the stream once every packet is out.");

    block_class<ksp_framer>(module, "ksp_framer", "Builds bursts of known-symbol-padding OFDM.")
        .def(py::init(&ksp_framer::make), "profile"_a, "gap"_a = 400);

    block_class<cp_framer>(module, "cp_framer", "Builds bursts of cyclic-prefix OFDM.")
        .def(py::init(&cp_framer::make), "profile"_a, "gap"_a = 400);

    block_class<burst_sync>(module, "burst_sync",
                            "Finds bursts in a stream, and gives their symbols in step, on "
                            "frequency and at unit level.")
        .def(py::init(&burst_sync::make), "profile"_a, "wide_search"_a = true,
             "readable_tags"_a = true, "antennas"_a = 1);

    block_class<packet_decoder>(module, "packet_decoder",
                                "Equalized symbols and their SINR to PDUs on 'pdus'. Every burst's "
                                "measurements go to 'bursts'.")
        .def(py::init(&packet_decoder::make), "profile"_a, "queue_len"_a = 0,
             "channel_estimates"_a = false)
        .def("take", &take_bursts, "timeout_s"_a = 0.1,
             "The queued (measurements, packet or None) pairs, or None after the stream's end.");
}

} // namespace gr::chanest::python
