// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/carrier/carrier_remover.h"
#include "dsp/carrier/carrier_tracker.h"

namespace gr::chanest::python {

namespace {

using carrier_estimates = std::vector<dsp::carrier_estimate>;

void bind_cyclic_criterion(py::module& kernels)
{
    using criterion = dsp::cyclic_cfo;
    const py::call_guard<py::gil_scoped_release> released;
    py::class_<criterion>(kernels, "cyclic_criterion", "J of one block of samples.")
        .def(py::init<int, int, int>(), "block_len"_a, "max_lag"_a, "grid_len"_a)
        .def("search",
             [](criterion& self, const array<dsp::cfloat>& samples) {
                 std::array<criterion::peak, 1> top;
                 dsp::span<const float> grid;
                 {
                     const py::gil_scoped_release release;
                     grid = self.search(view(samples));
                     self.peaks(top);
                 }
                 return py::make_tuple(array<float>(grid.size(), grid.data()), top[0].frequency);
             })
        .def(
            "refine", [](criterion& self, double near) { return self.refine(near).frequency; },
            released)
        .def("lag_power", &criterion::lag_power, released)
        .def("variance", &criterion::variance, released);

    using test = dsp::noncircularity_test;
    py::class_<test>(kernels, "noncircularity_test")
        .def(py::init<int>(), "block_len"_a)
        .def(
            "measure",
            [](test& self, const array<dsp::cfloat>& samples, double frequency) {
                const test::result found = self.measure(view(samples), frequency);
                return std::tuple(found.evidence, found.coherence,
                                  found.pairs >= test::least_pairs &&
                                      found.coherence >= test::least_coherence);
            },
            released, "The evidence, the coherence, and whether a lock may rest on them.");
}

carrier_estimates track_carrier(dsp::carrier_tracker& tracker, const array<dsp::cfloat>& samples,
                                bool last)
{
    const py::gil_scoped_release release;
    carrier_estimates estimates;
    tracker.push(view(samples), estimates);
    if (last) {
        tracker.finish(estimates);
    }
    return estimates;
}

array<dsp::cfloat> remove_carrier(dsp::carrier_remover& remover, const array<dsp::cfloat>& samples,
                                  const carrier_estimates& estimates, bool last)
{
    remover.push(view(samples), estimates);
    if (last) {
        remover.finish();
    }
    array<dsp::cfloat> out(remover.ready());
    remover.pull({ out.mutable_data(), remover.ready() });
    return out;
}

void bind_carrier_tracking(py::module& kernels)
{
    using estimate = dsp::carrier_estimate;
    py::class_<estimate>(kernels, "carrier_estimate", "What one window showed.")
        .def_readonly("sample", &estimate::sample, "The window's centre.")
        .def_readonly("locked", &estimate::locked, "Whether it held a noncircular signal.")
        .def_readonly("carrier_hz", &estimate::carrier_hz, "The last lock, or NaN before any.")
        .def_readonly("error_hz", &estimate::error_hz, "The carrier's standard deviation.")
        .def_readonly("drift_hz_per_s", &estimate::drift_hz_per_s, "The carrier's slope.")
        .def_readonly("bandwidth_hz", &estimate::bandwidth_hz, "Roughly the symbol rate.")
        .def_readonly("coherence", &estimate::coherence, "The signal's share of its band.");

    using tracker = dsp::carrier_tracker;
    py::class_<tracker>(kernels, "carrier_tracker", "Follows a carrier, fed piece by piece.")
        .def(py::init([](double sample_rate, bool real_input, std::optional<double> window_s,
                         std::optional<double> max_drift_hz_per_s, std::optional<int> max_lag,
                         double lowest_hz, double highest_hz) {
                 return std::make_unique<tracker>(
                     tracker::settings{ sample_rate, real_input, window_s, max_drift_hz_per_s,
                                        max_lag, lowest_hz, highest_hz });
             }),
             "sample_rate"_a, "real_input"_a, "window_s"_a, "max_drift_hz_per_s"_a, "max_lag"_a,
             "lowest_hz"_a, "highest_hz"_a, "As cyclic_cfo_estimator, within a range.")
        .def_property_readonly("hop_len", &tracker::hop_len, "Samples between two estimates.")
        .def("process", &track_carrier, "samples"_a, "last"_a,
             "Return the estimates of the windows that these samples complete.");

    py::class_<dsp::carrier_remover>(kernels, "carrier_remover", "Holds a tracked carrier still.")
        .def(py::init<const tracker&, int, double, double>(), "tracker"_a, "lead"_a, "target_hz"_a,
             "first_hz"_a, "A new lock takes effect up to `lead` windows early.")
        .def("process", &remove_carrier, "samples"_a, "estimates"_a, "last"_a,
             "Return the corrected samples as far as the estimates reach.");
}

} // namespace

void bind_cyclic(py::module& /*module*/, py::module& kernels)
{
    bind_carrier_tracking(kernels);
    bind_cyclic_criterion(kernels);
}

} // namespace gr::chanest::python
