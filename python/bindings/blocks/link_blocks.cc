// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_class.h"

#include "blocks/link_receiver.h"
#include "blocks/packet_outlet.h"

#include <gnuradio/chanest/bem_em_estimator.h>
#include <gnuradio/chanest/burst_sync.h>
#include <gnuradio/chanest/cp_framer.h>
#include <gnuradio/chanest/kalman_detector.h>
#include <gnuradio/chanest/ksp_em_estimator.h>
#include <gnuradio/chanest/ksp_framer.h>
#include <gnuradio/chanest/packet_encoder.h>
#include <gnuradio/hier_block2.h>

namespace gr::chanest::python {
namespace {

bool send_packet(packet_encoder& encoder, const py::buffer& packet)
{
    const std::string bytes = py::bytes(py::module::import("builtins").attr("bytes")(packet));
    const std::vector<std::uint8_t> copy(bytes.begin(), bytes.end());
    const interruptible meanwhile;
    for (; !encoder.stopped(); dsp::allow_interruption()) {
        if (encoder.send(copy, 0.05)) {
            return true;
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
        const interruptible meanwhile;
        const double step_s = std::chrono::duration<double>(interruptible::interval).count();
        for (;; timeout_s -= step_s) {
            auto taken = decoder.take_estimated(std::min(step_s, timeout_s));
            if (!taken || !taken->empty() || !(timeout_s > step_s)) {
                return taken;
            }
            dsp::allow_interruption();
        }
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

/// Makes a message port of `inner` a port of `outer`, under the same name, in place of that of
/// `before`. msg_connect() with `outer` itself would make it its own owner, and then its buffers
/// would never be freed.
void expose_message_port(hier_block2& outer, const basic_block_sptr& inner, const std::string& name,
                         bool is_input, const basic_block_sptr& before)
{
    const basic_block_sptr unowned(basic_block_sptr(), &outer);
    if (is_input) {
        outer.message_port_register_hier_in(pmt::mp(name));
        outer.msg_connect(unowned, name, inner, name);
        return;
    }
    if (before) {
        outer.msg_disconnect(before, name, unowned, name);
    } else {
        outer.message_port_register_hier_out(pmt::mp(name));
    }
    outer.msg_connect(inner, name, unowned, name);
}

packet_decoder::sptr link_receiver(const profile& parameters, bool one_tap, int max_passes,
                                   int antennas, bool quick, int em_iterations, bool smooth,
                                   bool code_aided, int threads, int queue_len, bool estimates)
{
    using kind = dsp::estimator_kind;
    warn_of_one_pass(parameters.waveform == "ksp" ? em_iterations == 0 : one_tap, max_passes,
                     code_aided);
    const kind estimator =
        parameters.waveform == "ksp" ? kind::ksp_em : (one_tap ? kind::linear : kind::kalman);
    return make_link_receiver(parameters,
                              { estimator, max_passes, antennas, quick, em_iterations, smooth },
                              code_aided, threads, queue_len, estimates);
}

void bind_stages(py::module& module)
{
    block_class<ksp_em_estimator>(
        module, "ksp_em_estimator",
        "Estimates each KSP-OFDM symbol's channel by EM. Gives the "
        "carriers, the estimate and its error variance.\n\nWith `quick`, "
        "a burst gets the cheapest estimate with which its packet decodes.")
        .def(py::init([](const profile& parameters, int iterations, bool quick) {
                 warn_if(quick && iterations == 0, "quick does not apply with iterations=0");
                 return ksp_em_estimator::make(parameters, iterations, quick);
             }),
             "profile"_a, "iterations"_a = 10, "quick"_a = false);
    block_class<bem_em_estimator>(
        module, "bem_em_estimator",
        "Estimates each burst's offset, Doppler, delay profile and noise, and gives its "
        "carriers.\n\nWith `quick`, a burst that decodes with a Wiener estimate gets only that.\n"
        "Otherwise, unless `memory` is False, earlier bursts decide where its evidence is weak.")
        .def(py::init([](const profile& parameters, std::optional<bool> memory, bool quick) {
                 warn_if(quick && memory == true, "memory does not apply with quick=True");
                 return bem_em_estimator::make(parameters, memory.value_or(true), quick);
             }),
             "profile"_a, "memory"_a = py::none(), "quick"_a = false);
    block_class<kalman_detector>(
        module, "kalman_detector",
        "Tracks the channel and cancels inter-carrier interference until the CRC holds.\n\n"
        "Gives equalized data carriers, their SINR and, optionally, the channel's response.\n"
        "`one_tap` selects the baseline: each symbol's pilots, joined by straight lines.")
        .def(py::init([](const profile& parameters, int max_passes, bool one_tap, bool code_aided,
                         int threads) {
                 warn_of_one_pass(one_tap, max_passes, code_aided);
                 return kalman_detector::make(parameters, max_passes, one_tap, code_aided, threads);
             }),
             "profile"_a, "max_passes"_a = 6, "one_tap"_a = false, "code_aided"_a = true,
             "threads"_a = 0);
}

} // namespace

void bind_link_blocks(py::module& module, py::module& kernels)
{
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
    bind_stages(module);

    kernels.def("link_receiver", &link_receiver, "profile"_a, py::kw_only(), "one_tap"_a,
                "max_passes"_a, "antennas"_a, "quick"_a, "em_iterations"_a, "smooth"_a,
                "code_aided"_a, "threads"_a, "queue_len"_a, "channel_estimates"_a);
    kernels.def("expose_message_port", &expose_message_port, "outer"_a, "inner"_a, "name"_a,
                "is_input"_a, "before"_a = nullptr);
    kernels.def("tell_lock_from_stop", [](const hier_block2_sptr& outer, gr::block& inner) {
        dynamic_cast<resumable_block&>(inner).tell_lock_from_stop(outer);
    });
    kernels.def("hand_over",
                [](const packet_decoder::sptr& old, gr::block& first, packet_decoder& last) {
                    if (old->detail()) {
                        dynamic_cast<resumable_block&>(first).succeed(
                            std::dynamic_pointer_cast<resumable_block>(old));
                        dynamic_cast<packet_outlet&>(last).follow(old);
                    }
                });
}

} // namespace gr::chanest::python
