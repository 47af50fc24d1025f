// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/channel/channel_simulator.h"

#include <gnuradio/chanest/doubly_selective_channel.h>

#include <variant>

namespace gr::chanest::python {

namespace {

using profile_or_name = std::variant<std::string, delay_profile>;

delay_profile resolve_delay_profile(const profile_or_name& choice)
{
    const auto* name = std::get_if<std::string>(&choice);
    return name ? delay_profile::named(*name) : std::get<delay_profile>(choice);
}

void bind_delay_profile(py::module& module)
{
    py::class_<delay_profile>(module, "delay_profile",
                              "The paths of a simulated channel. Its mean gain is always 1.")
        .def(py::init<std::vector<double>, std::vector<double>, bool>(), "delays_s"_a,
             "powers_db"_a, "fading"_a = true,
             "Paths with Rayleigh fading, or with fading=False constant real gains.")
        .def_static("named", &delay_profile::named, "name"_a, "The profile of this name.")
        .def_static("names", &delay_profile::names, "The names of the built-in profiles.")
        .def_property_readonly("delays_s", &delay_profile::delays_s, "Delays in seconds.")
        .def_property_readonly("powers_db", &delay_profile::powers_db, "Powers as given.")
        .def_property_readonly("powers", &delay_profile::powers, "Linear powers that sum to 1.")
        .def_property_readonly("fading", &delay_profile::fading, "Whether the paths fade.");
}

void bind_channel_block(py::module& module)
{
    using block = doubly_selective_channel;
    py::class_<block, gr::block, gr::basic_block, block::sptr>(
        module, "doubly_selective_channel",
        "Jakes fading on paths at fractional delays, carrier and clock offset, and noise.\n\n"
        "Output 0 is the received signal. The optional output 1 is the truth: a vector of the\n"
        "paths' gains for each sample, the carrier offset's rotation included.")
        .def(py::init([](double sample_rate, const profile_or_name& profile, double doppler_hz,
                         double snr_db, double signal_power, double cfo_hz, double clock_ppm,
                         std::uint64_t seed) {
                 return block::make(sample_rate, resolve_delay_profile(profile), doppler_hz, snr_db,
                                    signal_power, cfo_hz, clock_ppm, seed);
             }),
             "sample_rate"_a, "delay_profile"_a = "vehicular-a", "doppler_hz"_a = 0.0,
             py::arg_v("snr_db", block::no_noise, "float('inf')"), "signal_power"_a = 1.0,
             "cfo_hz"_a = 0.0, "clock_ppm"_a = 0.0, "seed"_a = 0,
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

/// Feeds `samples` and returns the output that is ready, with its gains if they are wanted.
py::tuple simulate_channel(dsp::channel_simulator& channel, const array<dsp::cfloat>& samples,
                           bool last, bool keep_gains)
{
    channel.push(view(samples));
    if (last) {
        channel.finish();
    }
    const std::size_t count = channel.available();
    array<dsp::cfloat> out(count);
    array<dsp::cfloat> gains({ keep_gains ? count : 0, channel.n_paths() });
    const dsp::span<dsp::cfloat> out_items(out.mutable_data(), count);
    const dsp::span<dsp::cfloat> gain_items(gains.mutable_data(), gains.size());
    {
        const py::gil_scoped_release release;
        channel.pull(out_items, gain_items);
    }
    return py::make_tuple(out, gains);
}

} // namespace

void bind_channel(py::module& module, py::module& kernels)
{
    bind_delay_profile(module);
    bind_channel_block(module);

    using simulator = dsp::channel_simulator;
    py::class_<simulator>(kernels, "channel_simulator", "The channel, fed piece by piece.")
        .def(py::init([](double sample_rate, const delay_profile& profile, double doppler_hz,
                         double snr_db, double signal_power, double cfo_hz, double clock_ppm,
                         std::uint64_t seed) {
                 simulator channel(sample_rate, profile, seed);
                 channel.set_doppler_hz(doppler_hz);
                 channel.set_snr_db(snr_db, signal_power);
                 channel.set_cfo_hz(cfo_hz);
                 channel.set_clock_ppm(clock_ppm);
                 return channel;
             }),
             "sample_rate"_a, "delay_profile"_a, "doppler_hz"_a, "snr_db"_a, "signal_power"_a,
             "cfo_hz"_a, "clock_ppm"_a, "seed"_a, "As doubly_selective_channel.")
        .def("process", &simulate_channel, "samples"_a, "last"_a = false, "keep_gains"_a = false,
             "Return (output, gains) as far as the input so far determines them.");
}

} // namespace gr::chanest::python
