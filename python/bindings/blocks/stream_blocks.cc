// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_class.h"

#include "blocks/radio_tags.h"
#include "blocks/rate_blocks.h"

#include <gnuradio/chanest/cyclic_cfo_estimator.h>
#include <gnuradio/chanest/doubly_selective_channel.h>
#include <gnuradio/chanest/front_end.h>

#include <variant>

namespace gr::chanest::python {
namespace {

using profile_or_name = std::variant<std::string, delay_profile>;

delay_profile resolve_delay_profile(const profile_or_name& choice)
{
    const auto* name = std::get_if<std::string>(&choice);
    return name ? delay_profile::named(*name) : std::get<delay_profile>(choice);
}

void bind_channel_block(py::module& module)
{
    using block = doubly_selective_channel;
    block_class<block>(
        module, "doubly_selective_channel",
        "Jakes fading on paths at fractional delays, carrier and clock offset, and noise.\n\n"
        "Output 0 is the received signal. The optional output 1 is the truth: a vector of the\n"
        "paths' gains for each sample, the carrier offset's rotation included.\n"
        "With several antennas, each has an output, and the truth follows those.")
        .def(py::init([](double sample_rate, const profile_or_name& profile, double doppler_hz,
                         double snr_db, double signal_power, double cfo_hz, double clock_ppm,
                         std::uint64_t seed, int antennas) {
                 return block::make(sample_rate, resolve_delay_profile(profile), doppler_hz, snr_db,
                                    signal_power, cfo_hz, clock_ppm, seed, antennas);
             }),
             "sample_rate"_a, "delay_profile"_a = "vehicular-a", "doppler_hz"_a = 0.0,
             py::arg_v("snr_db", block::no_noise, "float('inf')"), "signal_power"_a = 1.0,
             "cfo_hz"_a = 0.0, "clock_ppm"_a = 0.0, "seed"_a = 0, "antennas"_a = 1,
             "delay_profile is a name or a delay_profile. The noise lies snr_db below\n"
             "signal_power, the input's mean power within bursts.")
        .def("set_doppler_hz", &block::set_doppler_hz, "doppler_hz"_a,
             "Set the largest Doppler shift. The gains stay continuous.")
        .def("set_snr_db", &block::set_snr_db, "snr_db"_a,
             "Set the noise in the whole sample band; infinity gives none.")
        .def("set_signal_power", &block::set_signal_power, "signal_power"_a,
             "Set the input power that snr_db refers to.")
        .def("set_cfo_hz", &block::set_cfo_hz, "cfo_hz"_a,
             "Set the carrier offset. The phase stays continuous.")
        .def("set_clock_ppm", &block::set_clock_ppm, "clock_ppm"_a,
             "Set how much faster the receiver's sample clock runs.");
}

void bind_cyclic_block(py::module& module)
{
    using block = cyclic_cfo_estimator;
    block_class<block>(
        module, "cyclic_cfo_estimator",
        "Finds the carrier of a BPSK or other noncircular signal, and moves it to zero.\n\n"
        "Four times a window it adds the tags cfo_hz and cfo_locked, and sends a dictionary\n"
        "to the port 'estimate'. It holds the last lock through silence.")
        .def(py::init(&block::make), "sample_rate"_a, "window_s"_a = py::none(),
             "max_cfo_hz"_a = py::none(), "max_drift_hz_per_s"_a = py::none(),
             "max_lag"_a = py::none(),
             "By default the window is 0.2 s, the whole band is searched, drift may reach\n"
             "8 / window_s**2, and the lags are chosen from the data.")
        .def("cfo_hz", &block::cfo_hz, "The last locked estimate, or 0 if there has been none.")
        .def("locked", &block::locked, "Whether the latest window held a noncircular signal.");
}

} // namespace

void bind_stream_blocks(py::module& module, py::module& kernels)
{
    bind_channel_block(module);
    bind_cyclic_block(module);
    block_class<front_end>(module, "front_end",
                           "Takes NaN, DC, tones, narrow interferers and impulses out of a stream.")
        .def(py::init(&front_end::make), "bandwidth"_a = 0.8, "remove_dc"_a = true,
             "remove_narrowband"_a = true, "remove_impulses"_a = true);

    block_class<frequency_shifter>(kernels, "frequency_shifter")
        .def(py::init(&frequency_shifter::make), "sample_rate"_a, "shift_hz"_a, "remove_dc"_a);

    block_class<tagged_resampler>(kernels, "tagged_resampler")
        .def(py::init(&tagged_resampler::make), "input_rate"_a, "interpolation"_a, "decimation"_a,
             "taps"_a)
        .def("set_taps", &tagged_resampler::set_taps, "taps"_a);

    py::class_<radio_timeline>(kernels, "radio_timeline")
        .def(py::init<double>(), "sample_rate"_a)
        .def("add", &radio_timeline::add, "tag"_a)
        .def(
            "at",
            [](const radio_timeline& timeline, std::int64_t sample, int margin) {
                const auto [time, frequency] = timeline.at(sample, margin);
                const py::object pair =
                    time ? py::object(py::make_tuple(time->seconds, time->fraction)) : py::none();
                return py::make_tuple(pair, frequency);
            },
            "sample"_a, "margin"_a);
}

} // namespace gr::chanest::python
