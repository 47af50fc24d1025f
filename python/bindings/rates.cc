// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "blocks/radio_tags.h"
#include "blocks/rate_blocks.h"

namespace gr::chanest::python {

void bind_rates(py::module& /*module*/, py::module& kernels)
{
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
