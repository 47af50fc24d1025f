// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/ksp/ksp_pilot_estimator.h"

#include "dsp/common/vector_ops.h"

#include <Eigen/Cholesky>

namespace gr::chanest::dsp {

ksp_pilot_estimator::ksp_pilot_estimator(int fft_len, span<const cfloat> guard,
                                         span<const int> pilot_bins, span<const cfloat> pilots,
                                         int n_taps, double ridge)
    : d_n_taps(n_taps), d_bins(pilot_bins.begin(), pilot_bins.end()),
      d_model(n_taps * padded_width(pilots.size())), d_gain(pilots.size() * padded_width(n_taps)),
      d_covariance(n_taps * n_taps)
{
    using matrix = Eigen::MatrixXcd;
    const int n_pilots = pilots.size();
    const int guard_len = guard.size();

    matrix folded(n_pilots, guard_len); // F_{nu,p}
    matrix echoes(guard_len, n_taps);   // B_{g,nu}
    matrix model(n_pilots, n_taps);
    for (int p = 0; p < n_pilots; ++p) {
        const double frequency = -static_cast<double>(pilot_bins[p]) / fft_len;
        for (int n = 0; n < guard_len; ++n) {
            folded(p, n) = phasor(frequency * n) / std::sqrt(fft_len);
        }
        for (int tap = 0; tap < n_taps; ++tap) {
            model(p, tap) = cdouble(pilots[p]) * phasor(frequency * tap); // eq. 14
        }
    }
    for (int n = 0; n < guard_len; ++n) {
        for (int tap = 0; tap < n_taps; ++tap) {
            echoes(n, tap) = guard[(n - tap + guard_len) % guard_len];
        }
    }
    model += folded * echoes; // eq. 15

    // R' = I + F F^H (eq. 13), inverted at the guard's size by Woodbury's identity.
    const matrix unfolded = folded.adjoint();
    matrix inner = unfolded * folded;
    inner.diagonal().array() += 1;
    const matrix projected = inner.llt().solve(matrix(unfolded * model));
    const matrix matched = matrix(model - folded * projected).adjoint();

    matrix information = matched * model;
    information.diagonal().array() += ridge + 1e-12 * information.trace().real() + 1e-30;
    const matrix covariance = information.llt().solve(matrix(matrix::Identity(n_taps, n_taps)));
    const matrix gain = covariance * matched; // eq. 17

    for (int tap = 0; tap < n_taps; ++tap) {
        for (int p = 0; p < n_pilots; ++p) {
            d_model[tap * padded_width(n_pilots) + p] = model(p, tap);
            d_gain[p * padded_width(n_taps) + tap] = gain(tap, p);
        }
        for (int other = 0; other < n_taps; ++other) {
            d_covariance[tap * n_taps + other] = covariance(tap, other);
        }
    }
}

float ksp_pilot_estimator::innovation(const cfloat* bins, span<const cfloat> taps,
                                      cfloat* residual) const
{
    const int n_pilots = d_bins.size();
    weigh_rows(taps, false, d_model.data(), padded_width(n_pilots), n_pilots, residual);
    for (int p = 0; p < n_pilots; ++p) {
        residual[p] = bins[d_bins[p]] - residual[p];
    }
    return energy(residual, n_pilots) / n_pilots;
}

void ksp_pilot_estimator::correction(const cfloat* residual, cfloat* taps) const
{
    weigh_rows({ residual, d_bins.size() }, false, d_gain.data(), padded_width(d_n_taps), d_n_taps,
               taps);
}

} // namespace gr::chanest::dsp
