// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/mobile/mobile_detector.h"

#include "dsp/common/simd.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::chanest::dsp {

namespace {

/// The SINR of an observation that favours a point over its nearest neighbours by a
/// log-likelihood ratio of 3. A decoder whose CRC failed is trusted that far.
float feedback_sinr(modulation kind)
{
    constexpr std::array<float, 4> squared_distance = { 4, 2, 4 / 10.0f, 4 / 42.0f };
    return 3 / squared_distance[static_cast<int>(kind)];
}

} // namespace

mobile_detector::mobile_detector(const carrier_grid& grid)
    : d_grid(grid), d_delays(grid), d_doppler(grid.fft_len, grid.cp_len), d_modes(grid),
      d_equalizer(grid), d_response(grid.width()), d_received(grid.width()), d_noise(grid.width()),
      d_residual(d_received), d_equalized(d_received), d_sinr(d_noise), d_mean(d_received),
      d_old_mean(d_received), d_variance(d_noise)
{
}

void mobile_detector::fit_statistics()
{
    d_modes.fit(d_delays.find(d_looks).delays, d_looks);
    d_modes.measure(d_looks, d_gains);
    d_doppler_estimate = d_doppler.find(d_gains, std::nullopt).doppler;
}

void mobile_detector::smooth()
{
    d_modes.measure(d_looks, d_gains);
    d_gains.smooth(d_doppler.dynamics(d_doppler_estimate));
}

CHANEST_SIMD void mobile_detector::load(int symbol)
{
    d_modes.synthesize(d_gains.estimates(symbol), d_n_basis, d_response);
    // A symbol's own measurement counts only where it is clearly above the burst's.
    const float noise_var = std::max(d_noise_var, 0.8f * d_symbol_noise[symbol]);
    const int width = d_grid.width();
    const cfloat* row = &d_job.rows[symbol * width];
    const float scale = d_scale;
    for (int n = 0; n < width; n++) {
        d_received[n] = scale * row[n];
        d_noise[n] = noise_var + d_carrier_noise[n];
    }
}

void mobile_detector::store(int symbol)
{
    const int n_data = d_grid.data.size();
    const int first = (symbol - n_leading()) * n_data;
    for (int i = 0; i < n_data; i++) {
        d_job.equalized[first + i] = d_equalized[d_grid.data[i]];
        d_job.sinr[first + i] = d_sinr[d_grid.data[i]];
    }
}

void mobile_detector::blend(int symbol)
{
    // Neighbours that all correct themselves at once can swap their errors back and forth.
    constexpr float inertia = 0.2f;
    const int n_data = d_grid.data.size();
    for (int i = 0, at = (symbol - n_leading()) * n_data; i < n_data; i++, at++) {
        const int n = d_grid.data[i];
        const float kept = inertia * d_job.sinr[at];
        d_job.sinr[at] = kept + (1 - inertia) * d_sinr[n];
        const float share = kept > 0 ? kept / d_job.sinr[at] : 0;
        d_job.equalized[at] = share * d_job.equalized[at] + (1 - share) * d_equalized[n];
    }
}

void mobile_detector::start(const detection_job& job, const fading_model& statistics)
{
    d_job = job;
    const int width = d_grid.width();
    d_scale = 1 / screen_rows(job.rows, width, d_erased);
    d_noise_var = std::clamp(statistics.noise_var * d_scale * d_scale, least_noise, 1e3f);
    d_symbol_noise.assign(n_symbols(), 0);
    d_carrier_noise.assign(width, 0);

    d_looks.measure(d_grid, job.rows, *job.known, d_scale, d_erased);
    d_doppler_estimate = statistics.doppler;
    const float look_noise = d_noise_var + d_grid.leakage(statistics.doppler);
    d_looks.set_noise(look_noise, look_noise);
    if (statistics.shapes.empty()) {
        fit_statistics();
    } else {
        d_modes.set(statistics.shapes, d_scale, d_looks);
    }
    smooth();

    d_n_basis = 2;
    for (int k = n_leading(); k < n_symbols(); k++) {
        if (d_erased[k]) {
            std::fill(d_equalized.begin(), d_equalized.end(), 0);
            std::fill(d_sinr.begin(), d_sinr.end(), 0);
        } else {
            load(k);
            d_equalizer.one_tap(d_received.data(), d_response, d_noise.data(), d_equalized.data(),
                                d_sinr.data());
        }
        store(k);
    }
}

void mobile_detector::soften(int symbol, span<const cfloat> decoded)
{
    const int payload_symbol = symbol - n_leading();
    if (payload_symbol < 0) {
        std::copy_n(&d_job.known->leading[symbol * d_grid.width()], d_grid.width(), d_mean.begin());
        std::fill(d_variance.begin(), d_variance.end(), 0);
        return;
    }
    const int n_data = d_grid.data.size();
    const float trust = decoded.empty() ? 0 : feedback_sinr(d_job.constellation);
    for (int i = 0, at = payload_symbol * n_data; i < n_data; i++, at++) {
        const int n = d_grid.data[i];
        d_equalized[n] = d_job.equalized[at];
        d_sinr[n] = d_job.sinr[at] + trust;
        if (trust > 0) {
            d_equalized[n] += (decoded[at] - d_equalized[n]) * (trust / d_sinr[n]);
        }
    }
    soft_symbols(d_job.constellation, d_equalized, d_sinr, d_mean, d_variance);
    for (int i = 0; i < d_grid.n_pilots(); i++) {
        d_mean[d_grid.pilots[i]] = d_job.known->pilots[payload_symbol * d_grid.n_pilots() + i];
        d_variance[d_grid.pilots[i]] = 0;
    }
}

CHANEST_SIMD float mobile_detector::update_residual(const cfloat* old_mean)
{
    const int width = d_grid.width();
    const cfloat* level = d_response.rows[0].data();
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int n = 0; n < width; n++) {
        d_residual[n] += level[n] * (old_mean[n] - d_mean[n]);
        const float misfit = power(d_residual[n]) + d_variance[n] * power(level[n]);
        d_carrier_sums[n] += misfit;
        sum += misfit * d_noise_var / (d_noise_var + d_carrier_noise[n]);
    }
    return std::max(sum / width, least_noise);
}

CHANEST_SIMD void mobile_detector::take_look(int symbol, float noise_var)
{
    const int width = d_grid.width();
    const float energy =
        mean_power(d_mean) + std::reduce(d_variance.begin(), d_variance.end()) / width;
    const cfloat* level = d_response.rows[0].data();
    cfloat* look = &d_looks.full[symbol * width];
    // An EM step from the present response. In this form, taking all carriers as equally strong
    // slows the convergence but leaves no error.
    const float step = d_noise_var / energy;
#pragma omp simd
    for (int n = 0; n < width; n++) {
        const cfloat gradient = std::conj(d_mean[n]) * d_residual[n] - d_variance[n] * level[n];
        look[n] = level[n] + gradient * (step / (d_noise_var + d_carrier_noise[n]));
    }
    d_looks.precision[symbol] = energy / std::max(noise_var, d_noise_var);
}

void mobile_detector::update_noise()
{
    const int heard = std::count(d_erased.begin(), d_erased.end(), false);
    if (heard == 0) {
        return;
    }
    const float mean = std::reduce(d_symbol_noise.begin(), d_symbol_noise.end()) / heard;
    d_noise_var = std::max(mean, least_noise);
    const float usual = d_noise_var * (1 + 4 / std::sqrt(heard));
    for (int n = 0; n < d_grid.width(); n++) {
        const float measured = d_carrier_sums[n] / heard;
        d_carrier_noise[n] = measured > usual ? measured - d_noise_var : 0;
    }
}

void mobile_detector::sweep(span<const cfloat> decoded, bool look)
{
    d_carrier_sums.assign(d_grid.width(), 0);
    for (int k = 0; k < n_symbols(); k++) {
        if (d_erased[k]) {
            continue;
        }
        load(k);
        soften(k, decoded);
        d_equalizer.subtract(d_received.data(), d_response, d_n_basis, d_mean.data(),
                             d_residual.data());
        d_old_mean = d_mean;
        float interference = 0;
        if (k >= n_leading()) {
            interference =
                d_equalizer.combine(d_residual.data(), d_response, d_mean.data(), d_variance.data(),
                                    d_noise.data(), d_equalized.data(), d_sinr.data());
            blend(k);
            soften(k, decoded);
        }
        const float noise_var = update_residual(d_old_mean.data());
        d_symbol_noise[k] = std::max(noise_var - interference, 0.5f * noise_var);
        if (look) {
            take_look(k, noise_var);
        }
    }
    update_noise();
}

void mobile_detector::refine(span<const cfloat> decoded, bool refit)
{
    // The curvature holds about (pi f T)^4 / 120 of the power. Far below the noise, leave it out.
    d_n_basis = std::pow(pi * d_doppler_estimate, 4) / 120 > 0.01 * d_noise_var ? 3 : 2;

    const bool was_comb = d_looks.n_comb() > 0;
    d_looks.n_full = n_symbols();
    d_looks.full.resize(d_job.rows.size());
    d_looks.comb.clear();
    for (int k = 0; k < n_symbols(); k++) {
        if (d_erased[k]) {
            std::fill_n(&d_looks.full[k * d_grid.width()], d_grid.width(), 0);
        }
    }
    sweep(decoded, true);
    if (refit) {
        fit_statistics();
    } else if (was_comb) {
        d_modes.set(d_modes.shapes(), 1, d_looks);
    }
    smooth();
    sweep(decoded, false);
}

double mobile_detector::capacity() const
{
    const float most = bits_per_symbol(d_job.constellation);
    double sum = 0;
    for (const float sinr : d_job.sinr) {
        sum += std::min(std::log2(1 + sinr), most);
    }
    return sum;
}

void mobile_detector::write_response(span<cfloat> rows)
{
    const float curve_at_centre = -std::sqrt(5.0f) / 2;
    for (int k = n_leading(); k < n_symbols(); k++) {
        d_modes.synthesize(d_gains.estimates(k), tracked_basis, d_response);
        const span<cfloat> row = rows.row(k - n_leading(), d_grid.width());
        for (int n = 0; n < d_grid.width(); n++) {
            row[n] = (d_response.rows[0][n] + curve_at_centre * d_response.rows[2][n]) / d_scale;
        }
    }
}

} // namespace gr::chanest::dsp
