// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/estimators/kalman/bem_model.h"
#include "dsp/estimators/kalman/kalman_estimator.h"
#include "dsp/receiver/detection_loop.h"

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
    dsp::detection_loop receiver(grid.band());
    std::vector<cfloat> response(cells.size());
    {
        const interruptible meanwhile;
        dsp::kalman_estimator estimator(grid, 1);
        dsp::channel_state known;
        known.antennas = {
            { noise_var, 0, { dsp::path_shapes(grid.band(), delays, powers), doppler } }
        };
        known.doppler = doppler;
        estimator.assume(known, true);
        dsp::frame_job job{ grid, view(cells), estimator, nullptr, known };
        job.min_passes = job.max_passes = passes;
        receiver.receive(job);
        receiver.write_response(0, 0, response);
    }
    return py::make_tuple(to_array(receiver.equalized().symbols)[py::int_(0)],
                          to_array(receiver.equalized().sinr)[py::int_(0)], to_array(response));
}

} // namespace

void bind_mobile(py::module& /*module*/, py::module& kernels)
{
    kernels.def("bem_model", &bem_model);
    kernels.def("kalman_detect", &run_kalman_detect);
}

} // namespace gr::chanest::python
