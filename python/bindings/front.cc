// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/front/repetition_detector.h"

namespace gr::chanest::python {
namespace {

std::vector<py::ssize_t> find_repetitions(const array<dsp::cfloat>& samples, int period,
                                          int window_len, float threshold)
{
    dsp::repetition_detector detector(period, window_len);
    std::vector<py::ssize_t> starts;
    const py::ssize_t last = samples.size() - detector.reach();
    for (py::ssize_t step = 0; step <= last; step += detector.step_len()) {
        if (detector.advance(samples.data() + step, threshold)) {
            starts.push_back(step - detector.delay());
        }
    }
    return starts;
}

} // namespace

void bind_front(py::module& /*module*/, py::module& kernels)
{
    kernels.def("find_repetitions", &find_repetitions, "samples"_a, "period"_a, "window_len"_a,
                "threshold"_a,
                "The starts of the windows whose squared correlation coefficient with the samples "
                "one period later has a peak above the threshold.");
}

} // namespace gr::chanest::python
