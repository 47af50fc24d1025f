// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/common/vector_ops.h"
#include "dsp/estimators/ksp/ksp_em.h"
#include "dsp/estimators/ksp/ksp_pilot_estimator.h"

namespace gr::chanest::python {
namespace {

/// The paper's estimator on one symbol. estimators.ksp_em has checked and scaled the arguments.
/// A `noise_var` of zero asks for it to be estimated.
py::dict run_ksp_em(const array<dsp::cfloat>& r, const array<dsp::cfloat>& guard,
                    const array<int>& pilot_bins, const array<dsp::cfloat>& pilots,
                    const array<float>& data_bins, int n_taps, float noise_var, float ridge,
                    const std::string& constellation, int iterations, float tolerance)
{
    const int fft_len = data_bins.size();
    dsp::ksp_em::settings options{ dsp::parse_modulation(constellation),
                                   noise_var,
                                   ridge,
                                   iterations,
                                   tolerance,
                                   noise_var == 0 };
    std::vector<dsp::cfloat> initial(dsp::padded_width(n_taps));
    std::vector<dsp::cfloat> taps(n_taps);
    std::vector<dsp::cfloat> covariance;
    std::vector<dsp::cfloat> carriers;
    dsp::ksp_em::result outcome;
    {
        const py::gil_scoped_release release;
        dsp::ksp_em em(fft_len, view(guard), { data_bins.data(), data_bins.data() + fft_len });
        const dsp::ksp_pilot_estimator from_pilots(fft_len, view(guard), view(pilot_bins),
                                                   view(pilots), n_taps, ridge);
        em.load(view(r));
        const dsp::cfloat* bins = em.carriers_with_guard();
        std::vector<dsp::cfloat> residual(dsp::padded_width(pilots.size()));
        from_pilots.innovation(bins, taps, residual.data());
        from_pilots.correction(residual.data(), initial.data());
        initial.resize(n_taps);
        taps = initial;
        if (options.estimate_noise) {
            const float spare = std::max<float>(pilots.size() - n_taps, 1) / pilots.size();
            options.noise_var = from_pilots.innovation(bins, taps, residual.data()) / spare + 1e-9f;
        }

        std::vector<dsp::cfloat> known(fft_len);
        for (py::ssize_t p = 0; p < pilots.size(); ++p) {
            known[pilot_bins.data()[p]] = pilots.data()[p];
        }
        outcome = em.iterate(known, options, taps);
        covariance = iterations > 0 ? em.covariance(n_taps) : from_pilots.covariance();
        bins = em.carriers(taps);
        carriers.assign(bins, bins + fft_len);
    }
    return py::dict("taps"_a = to_array(taps), "initial_taps"_a = to_array(initial),
                    "covariance"_a = to_array(covariance), "carriers"_a = to_array(carriers),
                    "noise_var"_a = outcome.noise_var, "missing"_a = outcome.missing,
                    "iterations"_a = outcome.iterations);
}

} // namespace

void bind_ksp(py::module& /*module*/, py::module& kernels) { kernels.def("ksp_em", &run_ksp_em); }

} // namespace gr::chanest::python
