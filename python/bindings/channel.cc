// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/channel/channel_simulator.h"

namespace gr::chanest::python {

namespace {

void bind_delay_profile(py::module& module)
{
    py::class_<delay_profile>(module, "delay_profile",
                              "The paths of a simulated channel. Its mean gain is always 1.")
        .def(py::init<std::vector<double>, std::vector<double>, bool, std::vector<double>>(),
             "delays_s"_a, "powers_db"_a, "fading"_a = true, "los_shifts"_a = std::vector<double>(),
             "Paths with Rayleigh fading, or with fading=False constant real gains.\n\n"
             "The first paths are instead lines of sight, one for each of los_shifts. Each is a\n"
             "steady ray, whose Doppler shift is that share, from -1 to 1, of the largest.")
        .def_static(
            "named", &delay_profile::named, "name"_a, "delay_spread_s"_a = py::none(),
            "The profile of this name. tdl-a to tdl-e and two-masts take an RMS delay spread.")
        .def("with_line_of_sight", &delay_profile::with_line_of_sight, "k_factor_db"_a,
             "shift"_a = delay_profile::default_los_shift,
             "These paths with a line of sight, in place of any, k_factor_db above their sum.")
        .def_property_readonly(
            "los_shifts", &delay_profile::los_shifts,
            "The Doppler shifts of the lines of sight, as shares of the largest.")
        .def_static("names", &delay_profile::names, "The names of the built-in profiles.")
        .def_property_readonly("delays_s", &delay_profile::delays_s, "Delays in seconds.")
        .def_property_readonly("powers_db", &delay_profile::powers_db, "Powers as given.")
        .def_property_readonly("powers", &delay_profile::powers, "Linear powers that sum to 1.")
        .def_property_readonly("fading", &delay_profile::fading, "Whether the paths fade.");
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
    array<dsp::cfloat> out({ channel.n_antennas(), count });
    array<dsp::cfloat> gains({ keep_gains ? count : 0, channel.n_paths() });
    std::vector<dsp::cfloat*> rows(channel.n_antennas());
    for (std::size_t antenna = 0; antenna < rows.size(); ++antenna) {
        rows[antenna] = out.mutable_data() + antenna * count;
    }
    const dsp::span<dsp::cfloat> gain_items(gains.mutable_data(), gains.size());
    {
        const py::gil_scoped_release release;
        channel.pull(rows, count, gain_items);
    }
    return py::make_tuple(out, gains);
}

} // namespace

void bind_channel(py::module& module, py::module& kernels)
{
    bind_delay_profile(module);

    using simulator = dsp::channel_simulator;
    py::class_<simulator>(kernels, "channel_simulator", "The channel, fed piece by piece.")
        .def(py::init([](double sample_rate, const delay_profile& profile, double doppler_hz,
                         double snr_db, double signal_power, double cfo_hz, double clock_ppm,
                         std::uint64_t seed, int antennas) {
                 simulator channel(sample_rate, profile, seed, antennas);
                 channel.set_doppler_hz(doppler_hz);
                 channel.set_snr_db(snr_db, signal_power);
                 channel.set_cfo_hz(cfo_hz);
                 channel.set_clock_ppm(clock_ppm);
                 return channel;
             }),
             "sample_rate"_a, "delay_profile"_a, "doppler_hz"_a, "snr_db"_a, "signal_power"_a,
             "cfo_hz"_a, "clock_ppm"_a, "seed"_a, "antennas"_a = 1, "As doubly_selective_channel.")
        .def("process", &simulate_channel, "samples"_a, "last"_a = false, "keep_gains"_a = false,
             "Return (output [antenna, n], gains) as far as the input so far determines them.");
}

} // namespace gr::chanest::python
