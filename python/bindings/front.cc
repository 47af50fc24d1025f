// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/front/repetition_detector.h"
#include "dsp/front/stream_cleaner.h"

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

/// A stream_cleaner that hands on what has become clean.
class array_cleaner
{
public:
    array_cleaner(double bandwidth, bool dc, bool narrowband, bool impulses)
        : d_cleaner({ bandwidth, 0, dc, narrowband, impulses })
    {
    }

    py::array_t<dsp::cfloat> push(const array<dsp::cfloat>& samples, bool is_last)
    {
        dsp::require(!d_finished, "the stream has ended");
        d_cleaner.release(d_n_taken);
        d_cleaner.push({ samples.data(), static_cast<std::size_t>(samples.size()) });
        if (is_last) {
            d_cleaner.finish();
            d_finished = true;
        }
        const std::int64_t first = std::exchange(d_n_taken, d_cleaner.end());
        return py::array_t<dsp::cfloat>(d_n_taken - first, d_cleaner.at(first));
    }

private:
    dsp::stream_cleaner d_cleaner;
    std::int64_t d_n_taken = 0;
    bool d_finished = false;
};

} // namespace

void bind_front(py::module& /*module*/, py::module& kernels)
{
    py::class_<array_cleaner>(kernels, "stream_cleaner", "The front end, on one stream of arrays.")
        .def(py::init<double, bool, bool, bool>(), "bandwidth"_a, "dc"_a, "narrowband"_a,
             "impulses"_a)
        .def("push", &array_cleaner::push, "samples"_a, "is_last"_a,
             "Add samples, and return those that have become clean.");
    kernels.def("find_repetitions", &find_repetitions, "samples"_a, "period"_a, "window_len"_a,
                "threshold"_a,
                "The starts of the windows whose squared correlation coefficient with the samples "
                "one period later has a peak above the threshold.");
}

} // namespace gr::chanest::python
