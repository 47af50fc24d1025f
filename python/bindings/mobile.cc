// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/chanest/bem_em_estimator.h>
#include <gnuradio/chanest/kalman_detector.h>

#include "dsp/kalman/bem_em.h"
#include "dsp/kalman/kalman_estimator.h"
#include "dsp/receiver/iterative_receiver.h"

#include <numeric>

namespace gr::chanest::python {
namespace {

using dsp::cdouble;
using dsp::cfloat;

/// Without `start`, the likelihood's maximum. With it, that many steps of plain EM from there.
py::tuple run_bem_em(const array<cdouble>& samples, const array<cdouble>& symbols, int cp_len,
                     const std::vector<double>& delays, const std::vector<double>& powers,
                     double doppler, double noise_var, int n_basis, bool continuous_phase,
                     double max_cfo, std::optional<double> start, int iterations)
{
    const int fft_len = samples.shape(1);
    std::vector<double> trajectory;
    dsp::bem_gains gains;
    double cfo_var = 0;
    {
        const py::gil_scoped_release release;
        const dsp::bem_em estimator(
            { fft_len, cp_len, delays, powers, doppler, noise_var, n_basis, continuous_phase },
            view(samples), view(symbols));
        trajectory.push_back(start ? *start : estimator.most_likely_cfo(max_cfo));
        for (int step = 0; start && step < iterations; step++) {
            trajectory.push_back(estimator.em_step(trajectory.back()));
        }
        gains = estimator.gains(trajectory.back());
        cfo_var = estimator.cfo_var(trajectory.back());
    }
    return py::make_tuple(to_array(trajectory), cfo_var, to_array(gains.smoothed),
                          to_array(gains.filtered), to_array(gains.error_var));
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
        estimator.assume({ { dsp::path_shapes(grid.band(), delays, powers), doppler } }, true);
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
        "evidence is weak.")
        .def(py::init(&bem_em_estimator::make), "profile"_a, "memory"_a = true);

    py::class_<kalman_detector, gr::block, gr::basic_block, kalman_detector::sptr>(
        module, "kalman_detector",
        "Tracks the channel and cancels inter-carrier interference until the CRC holds.\n\n"
        "Gives equalized data carriers, their SINR and, optionally, the channel's response.\n"
        "`one_tap` selects the baseline: each symbol's pilots, joined by straight lines.")
        .def(py::init(&kalman_detector::make), "profile"_a, "max_passes"_a = 6,
             "one_tap"_a = false);

    kernels.def("bem_em", &run_bem_em);
    kernels.def("kalman_detect", &run_kalman_detect);
}

} // namespace gr::chanest::python
