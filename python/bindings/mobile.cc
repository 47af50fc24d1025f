// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/chanest/bem_em_estimator.h>
#include <gnuradio/chanest/kalman_detector.h>

#include "dsp/kalman/bem_model.h"
#include "dsp/kalman/kalman_estimator.h"
#include "dsp/receiver/iterative_receiver.h"

namespace gr::chanest::python {
namespace {

using dsp::cfloat;

/// The blocks' model of one path, undamped as in the paper: the basis by degree and sample, then
/// the shape, transition and process noise of dsp::bem_dynamics.
py::tuple bem_model(int fft_len, int cp_len, double doppler, int n_basis)
{
    const dsp::bem_dynamics dynamics(fft_len, cp_len, doppler, n_basis);
    const auto rows = [n_basis](const std::vector<double>& items) {
        return array<double>({ n_basis, static_cast<int>(items.size()) / n_basis }, items.data());
    };
    return py::make_tuple(rows(dsp::symbol_basis(fft_len, n_basis)), rows(dynamics.shape),
                          rows(dynamics.transition), rows(dynamics.process_noise));
}

/// The loop with the Kalman estimator, on cells after the FFT and with statistics that are given.
py::tuple run_kalman_detect(const dsp::resource_grid& grid, const array<cfloat>& cells,
                            const std::vector<double>& delays, const std::vector<double>& powers,
                            double doppler, float noise_var, int passes)
{
    dsp::iterative_receiver receiver(grid.band());
    std::vector<cfloat> response(cells.size());
    {
        const py::gil_scoped_release release;
        dsp::kalman_estimator estimator(grid, 1);
        estimator.assume({ { dsp::path_shapes(grid.band(), delays, powers), doppler } },
                         dsp::kalman_estimator::trust::all);
        dsp::frame_job job{ grid, view(cells), estimator };
        job.noise_var = { &noise_var, 1 };
        job.doppler = doppler;
        job.min_passes = job.max_passes = passes;
        receiver.receive(job);
        receiver.write_response(0, 0, response);
    }
    return py::make_tuple(to_array(receiver.equalized().symbols)[py::int_(0)],
                          to_array(receiver.equalized().sinr)[py::int_(0)], to_array(response));
}

} // namespace

void bind_mobile(py::module& module, py::module& kernels)
{
    py::class_<bem_em_estimator, gr::block, gr::basic_block, bem_em_estimator::sptr>(
        module, "bem_em_estimator",
        "Estimates each burst's offset, Doppler, delay profile and noise, and gives its "
        "carriers.\n\nWith `memory`, earlier bursts tip the choices on which a burst's own "
        "evidence is weak.\nWith `quick`, kalman_detector does most of that, and only if the CRC "
        "fails.")
        .def(py::init(&bem_em_estimator::make), "profile"_a, "memory"_a = true, "quick"_a = false);

    py::class_<kalman_detector, gr::block, gr::basic_block, kalman_detector::sptr>(
        module, "kalman_detector",
        "Tracks the channel and cancels inter-carrier interference until the CRC holds.\n\n"
        "Gives equalized data carriers, their SINR and, optionally, the channel's response.\n"
        "`one_tap` selects the baseline: each symbol's pilots, joined by straight lines.")
        .def(py::init(&kalman_detector::make), "profile"_a, "max_passes"_a = 6, "one_tap"_a = false,
             "code_aided"_a = true, "threads"_a = 0);

    kernels.def("bem_model", &bem_model);
    kernels.def("kalman_detect", &run_kalman_detect);
}

} // namespace gr::chanest::python
