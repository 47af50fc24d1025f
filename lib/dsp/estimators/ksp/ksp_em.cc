// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/ksp/ksp_em.h"

#include "dsp/common/simd.h"
#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// Data is never taken to lose more than this share of the information, so that EM stops.
constexpr float most_missing = 0.9f;

/// The M-step's residual is a difference of sums, which rounding limits to 50 dB below the signal.
constexpr float least_residual = 1e-5f;

CHANEST_SIMD void divide_by_channel(const cfloat* carriers, const cfloat* response,
                                    const float* is_data, float precision, int count,
                                    cfloat* equalized, float* sinr)
{
    const auto* y = reinterpret_cast<const float*>(carriers);
    const auto* h = reinterpret_cast<const float*>(response);
    auto* z = reinterpret_cast<float*>(equalized);
#pragma omp simd
    for (int k = 0; k < count; ++k) {
        const float gain = h[2 * k] * h[2 * k] + h[2 * k + 1] * h[2 * k + 1] + 1e-12f;
        const float inverse = 1 / gain;
        z[2 * k] = (y[2 * k] * h[2 * k] + y[2 * k + 1] * h[2 * k + 1]) * inverse;
        z[2 * k + 1] = (y[2 * k + 1] * h[2 * k] - y[2 * k] * h[2 * k + 1]) * inverse;
        sinr[k] = is_data[k] * gain * precision;
    }
}

/// Puts the pilots among the data's means. Returns the sums of variance and of variance * SINR.
CHANEST_SIMD std::pair<float, float> merge_pilots(const cfloat* known, const cfloat* mean,
                                                  const float* is_data, const float* sinr,
                                                  int count, cfloat* bins, float* variance)
{
    const auto* pilot = reinterpret_cast<const float*>(known);
    const auto* data = reinterpret_cast<const float*>(mean);
    auto* out = reinterpret_cast<float*>(bins);
    float total = 0;
    float weighted = 0;
#pragma omp simd reduction(+ : total, weighted)
    for (int k = 0; k < count; ++k) {
        out[2 * k] = pilot[2 * k] + is_data[k] * data[2 * k];
        out[2 * k + 1] = pilot[2 * k + 1] + is_data[k] * data[2 * k + 1];
        variance[k] *= is_data[k];
        total += variance[k];
        weighted += variance[k] * sinr[k];
    }
    return { total, weighted };
}

} // namespace

ksp_em::ksp_em(int fft_len, span<const cfloat> guard, std::vector<float> data_bins)
    : d_fft_len(fft_len), d_symbol_len(fft_len + guard.size()), d_data_bins(std::move(data_bins)),
      d_demodulator(fft_len, guard), d_solver(guard.size() + 1), d_response(fft_len, fft::forward),
      d_inverse(fft_len, fft::inverse), d_r(d_symbol_len + guard.size() + 4), d_s(d_r.size()),
      d_filtered(d_r.size()), d_equalized(fft_len), d_sinr(fft_len), d_mean(fft_len),
      d_variance(fft_len), d_cross(padded_width(guard.size() + 1)), d_column(d_cross.size()),
      d_previous(d_cross.size())
{
    std::copy(guard.begin(), guard.end(), d_s.begin() + fft_len);
}

void ksp_em::load(span<const cfloat> r, int first, span<const cfloat> filter)
{
    const auto wrap = [this] {
        std::copy_n(d_r.begin(), d_symbol_len - d_fft_len, d_r.begin() + d_symbol_len);
    };
    first = (first + d_symbol_len - filter.size() / 2) % d_symbol_len;
    std::rotate_copy(r.begin(), r.begin() + first, r.end(), d_r.begin());
    wrap();
    if (!filter.empty()) {
        weigh_rows(filter, false, d_r.data(), 1, d_symbol_len, d_filtered.data());
        std::swap(d_r, d_filtered);
        wrap();
    }
    d_r_energy = energy(d_r.data(), d_symbol_len);
}

const cfloat* ksp_em::carriers(span<const cfloat> taps)
{
    return d_carriers = d_demodulator.carriers(d_r.data(), taps);
}

const cfloat* ksp_em::response(span<const cfloat> taps)
{
    cfloat* in = d_response.in();
    std::fill(std::copy(taps.begin(), taps.end(), in),
              in + std::max<int>(d_response_taps, taps.size()), 0);
    d_response_taps = taps.size();
    d_response.execute();
    return d_response.out();
}

float ksp_em::expect(span<const cfloat> known, const settings& options, span<const cfloat> taps)
{
    // Eqs. 28 to 33, carrier by carrier. QAM needs the posterior's own second moment.
    const float precision = 1 / (options.noise_var * noise_gain(taps.size()));
    divide_by_channel(carriers(taps), response(taps), d_data_bins.data(), precision, d_fft_len,
                      d_equalized.data(), d_sinr.data());
    constellation(options.constellation).soft_symbols(d_equalized, d_sinr, {}, d_mean, d_variance);
    const auto [total, weighted] =
        merge_pilots(known.data(), d_mean.data(), d_data_bins.data(), d_sinr.data(), d_fft_len,
                     d_inverse.in(), d_variance.data());
    d_uncertainty = total;
    return missing_share(weighted);
}

float ksp_em::missing_share(float lost) const
{
    // Louis (1982): the variance of the complete data's score is the information that is lost.
    return std::min(lost / d_fft_len, most_missing);
}

void ksp_em::add_uncertainty(int n_taps)
{
    // E[A^H A] of eq. 26 beyond that of the means: each carrier's autocorrelation, cut to N.
    std::copy(d_variance.begin(), d_variance.end(), d_inverse.in());
    d_inverse.execute();
    for (int lag = 0; lag < n_taps; ++lag) {
        d_column[lag] += (1 - static_cast<float>(lag) / d_fft_len) * d_inverse.out()[lag];
    }
}

float ksp_em::maximise(float ridge, float negligible, span<cfloat> taps)
{
    // The mean symbol in time. Its correlations with r and with itself are eqs. 23 and 24.
    const int n_taps = taps.size();
    d_inverse.execute();
    copy_scaled(1 / std::sqrt(float(d_fft_len)), d_inverse.out(), d_s.data(), d_fft_len);
    std::copy_n(d_s.begin(), n_taps - 1, d_s.begin() + d_symbol_len);
    const span<const cfloat> symbol(d_s.data(), d_symbol_len);
    weigh_rows(symbol, true, d_r.data(), 1, n_taps, d_cross.data());
    weigh_rows(symbol, true, d_s.data(), 1, n_taps, d_column.data());
    if (d_uncertainty > negligible) {
        add_uncertainty(n_taps);
    } else {
        d_column[0] += d_uncertainty;
    }
    d_column[0] = d_column[0].real() + ridge;
    d_solver.solve({ d_column.data(), taps.size() }, d_cross.data(), taps.data()); // eq. 34

    // Eq. 22 at its maximum.
    const float residual = d_r_energy - inner_product(d_cross.data(), taps.data(), n_taps).real() -
                           ridge * energy(taps.data(), n_taps);
    return std::max(residual, least_residual * d_r_energy) / (d_symbol_len - n_taps);
}

float ksp_em::fit_known(span<const cfloat> bins, float ridge, span<cfloat> taps)
{
    std::copy(bins.begin(), bins.end(), d_inverse.in());
    d_uncertainty = 0;
    return maximise(ridge, 0, taps);
}

void ksp_em::fit_soft(span<const cfloat> mean, span<const float> variance, float ridge,
                      span<cfloat> taps)
{
    std::copy(mean.begin(), mean.end(), d_inverse.in());
    std::copy(variance.begin(), variance.end(), d_variance.begin());
    d_uncertainty = std::reduce(variance.begin(), variance.end());
    maximise(ridge, 0, taps);
}

ksp_em::result ksp_em::iterate(span<const cfloat> known, const settings& options, span<cfloat> taps)
{
    settings now = options;
    result outcome{ 0, options.noise_var, 0 };
    const int n_taps = taps.size();
    while (outcome.iterations < options.max_iterations) {
        ++outcome.iterations;
        std::copy(taps.begin(), taps.end(), d_previous.begin());
        outcome.missing = expect(known, now, taps);
        // Uncertainty lies on the weak carriers. While it is this small, spreading it evenly moves
        // the taps by less than the tolerance, and saves a transform.
        const float negligible = std::sqrt(options.tolerance * now.noise_var * d_symbol_len *
                                           n_taps / (energy(taps.data(), n_taps) + 1e-30f)) /
                                 4;
        outcome.noise_var = maximise(now.ridge, negligible, taps);
        if (options.estimate_noise) {
            now.noise_var = std::max(outcome.noise_var, 1e-20f);
        }

        // EM's steps shrink by the missing share each time.
        add_scaled(-1, taps.data(), d_previous.data(), n_taps);
        const float next_step =
            outcome.missing * outcome.missing * energy(d_previous.data(), n_taps);
        if (next_step < options.tolerance * now.noise_var * n_taps / d_symbol_len) {
            break;
        }
    }
    return outcome;
}

std::vector<cfloat> ksp_em::covariance(int n_taps)
{
    std::vector<cfloat> inverse(n_taps * n_taps);
    std::vector<cfloat> unit(n_taps);
    for (int row = 0; row < n_taps; ++row) {
        unit[row] = 1;
        d_solver.solve({ d_column.data(), unit.size() }, unit.data(), &inverse[row * n_taps]);
        unit[row] = 0;
    }
    for (cfloat& entry : inverse) { // columns of a Hermitian matrix are its rows' conjugates
        entry = std::conj(entry);
    }
    return inverse;
}

} // namespace gr::chanest::dsp
