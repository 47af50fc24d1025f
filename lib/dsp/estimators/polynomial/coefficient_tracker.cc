// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/polynomial/coefficient_tracker.h"

#include "dsp/common/simd.h"
#include "dsp/estimators/polynomial/row_math.h"

#include <algorithm>
#include <array>
#include <cstdint>

namespace gr::chanest::dsp {
namespace {

/// Running means remember about ten symbols.
constexpr float tracker_forgetting = 0.1f;

/// The models' Doppler in radians a symbol, from a still channel to 0.13 cycles, in steps that no
/// channel falls far between. The first serves until there is evidence. In a deep fade the common
/// phase jumps while the channel itself runs straight, so fast fading is better fitted with its
/// phase left in, and slow fading with the phase taken as it comes.
constexpr std::array<float, 3> steady_phase_dopplers = { 0.3f, 0.08f, 0.8f };
constexpr std::array<float, 3> free_phase_dopplers = { 0.004f, 0.03f, 0.2f };

/// A swing loses this share of its slope in a radian.
constexpr float swing_damping = 0.1f;

/// A degree's energy counts beyond this many times the noise, so that empty degrees stay empty.
/// Each keeps this share of the noise as its power, so that a path can still appear in it.
constexpr float noise_margin = 1.2f;
constexpr float least_spectrum = 0.02f;

} // namespace

coefficient_tracker::model::model(float radians, bool free_phase, int n_carriers)
    : doppler(radians), follows_phase(free_phase), state(2, n_carriers), level_var(state.width()),
      covariance(state.width()), slope_var(state.width())
{
}

coefficient_tracker::coefficient_tracker(span<const int> carriers)
    : d_n_carriers(carriers.size()), d_width(split_grid::padded(d_n_carriers)), d_across(carriers),
      d_coefficients(2, d_n_carriers), d_energy(d_width), d_spectrum(d_width)
{
    for (const float doppler : steady_phase_dopplers) {
        d_models.emplace_back(doppler, false, d_n_carriers);
    }
    for (const float doppler : free_phase_dopplers) {
        d_models.emplace_back(doppler, true, d_n_carriers);
    }
}

CHANEST_SIMD void coefficient_tracker::learn_spectrum(float error_var, float rate)
{
    const float* re = d_coefficients.re(0);
    const float* im = d_coefficients.im(0);
    float* energy = d_energy.data();
    float* spectrum = d_spectrum.data();
    const int width = d_width;
#pragma omp simd
    for (int i = 0; i < width; ++i) {
        energy[i] += rate * (re[i] * re[i] + im[i] * im[i] - noise_margin * error_var - energy[i]);
    }
    d_across.steady(energy, spectrum);
#pragma omp simd
    for (int i = 0; i < width; ++i) {
        spectrum[i] = std::max(spectrum[i], 0.0f) + least_spectrum * error_var;
    }
}

float coefficient_tracker::start(const float* observation, float least_error_var)
{
    d_across.analyse(observation, d_coefficients.re(0), 1);
    const float error_var = std::max(d_across.noise_floor(d_coefficients.re(0)), least_error_var);
    std::fill(d_energy.begin(), d_energy.end(), 0.0f);
    std::fill(d_spectrum.begin(), d_spectrum.end(), 0.0f);
    learn_spectrum(error_var, 1);
    for (model& fit : d_models) {
        std::fill_n(fit.state.re(0), 4 * d_width, 0.0f);
        for (int i = 0; i < d_width; ++i) {
            fit.level_var[i] = d_spectrum[i];
            fit.covariance[i] = 0;
            fit.slope_var[i] = d_spectrum[i] * fit.doppler * fit.doppler / 2;
        }
        correct(fit, error_var);
        fit.rotation = 1;
        fit.cost = 0;
        // Only the variances advance. Nothing says yet that the level will fall, and a dense
        // constellation does not survive a few percent of that.
        std::copy_n(fit.state.re(0), 2 * d_width, d_coefficients.re(1));
        advance(fit);
        std::copy_n(d_coefficients.re(1), 2 * d_width, fit.state.re(0));
        std::fill_n(fit.state.re(1), 2 * d_width, 0.0f);
    }
    d_best = 0;
    d_n_updates = 0;
    return error_var;
}

CHANEST_SIMD void coefficient_tracker::correct(model& fit, float error_var)
{
    const int width = d_width;
    const float* observed = d_coefficients.re(0);
    float* level = fit.state.re(0);
    float* slope = fit.state.re(1);
    float* level_var = fit.level_var.data();
    float* covariance = fit.covariance.data();
    float* slope_var = fit.slope_var.data();
    float cost = 0;
#pragma omp simd reduction(+ : cost)
    for (int i = 0; i < width; ++i) {
        const float miss_re = observed[i] - level[i];
        const float miss_im = observed[width + i] - level[width + i];
        const float precision = 1 / (level_var[i] + error_var);
        const float level_gain = level_var[i] * precision;
        const float slope_gain = covariance[i] * precision;
        cost += (miss_re * miss_re + miss_im * miss_im) * precision -
                std::log(2.0f) * fast_log2(precision * error_var);
        level[i] += level_gain * miss_re;
        level[width + i] += level_gain * miss_im;
        slope[i] += slope_gain * miss_re;
        slope[width + i] += slope_gain * miss_im;
        slope_var[i] = std::max(slope_var[i] - slope_gain * covariance[i], 0.0f);
        covariance[i] = slope_gain * error_var;
        level_var[i] = level_gain * error_var;
    }
    fit.cost += cost;
}

/// A lightly damped swing, with the power and the mean square frequency of a Jakes spectrum.
CHANEST_SIMD void coefficient_tracker::advance(model& fit)
{
    const int width = d_width;
    const float pull = fit.doppler * fit.doppler / 2;
    const float keep = 1 - swing_damping * fit.doppler;
    const float drive = 2 * pull * (1 - keep);
    const float* spectrum = d_spectrum.data();
    float* level = fit.state.re(0);
    float* slope = fit.state.re(1);
    float* level_var = fit.level_var.data();
    float* covariance = fit.covariance.data();
    float* slope_var = fit.slope_var.data();
#pragma omp simd
    for (int i = 0; i < 2 * width; ++i) {
        slope[i] = keep * slope[i] - pull * level[i];
        level[i] += slope[i];
    }
#pragma omp simd
    for (int i = 0; i < width; ++i) {
        const float cross = keep * covariance[i] - pull * level_var[i]; // new slope, old level
        slope_var[i] = keep * (keep * slope_var[i] - pull * covariance[i]) - pull * cross +
                       drive * spectrum[i];
        covariance[i] = cross + slope_var[i];
        level_var[i] = std::max(level_var[i] + cross + covariance[i], 0.0f);
    }
    if (fit.follows_phase) {
        scale_row(level, fit.rotation, level, width);
        scale_row(slope, fit.rotation, slope, width);
    }
}

CHANEST_SIMD float coefficient_tracker::predict(float* response)
{
    const model& fit = d_models[d_best];
    d_across.synthesise(fit.state.re(0), response, 1);
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < d_width; ++i) {
        sum += fit.level_var[i];
    }
    return sum / d_n_carriers;
}

CHANEST_SIMD float coefficient_tracker::refine(const float* observation, float error_var,
                                               float* response)
{
    const int width = d_width;
    const model& fit = d_models[d_best];
    const float* observed = d_coefficients.re(0);
    const float* level_var = fit.level_var.data();
    float* level = d_coefficients.re(1);
    d_across.analyse(observation, d_coefficients.re(0), 1);
    const cfloat rotation = correlate_rows(observed, fit.state.re(0), width);
    scale_row(fit.state.re(0), fit.follows_phase ? unit_phasor(rotation) : 1.0f, level, width);
    float share = 0;
#pragma omp simd reduction(+ : share)
    for (int i = 0; i < width; ++i) {
        const float gain = level_var[i] / (level_var[i] + error_var);
        level[i] += gain * (observed[i] - level[i]);
        level[width + i] += gain * (observed[width + i] - level[width + i]);
        share += gain;
    }
    d_across.synthesise(level, response, 1);
    return share / d_n_carriers;
}

CHANEST_SIMD void coefficient_tracker::update(const float* observation, float error_var)
{
    constexpr float free_phase_cost = 2; // about what one more fitted parameter saves by chance
    ++d_n_updates;
    d_across.analyse(observation, d_coefficients.re(0), 1);
    learn_spectrum(error_var, std::max(1.0f / (d_n_updates + 1), tracker_forgetting));
    for (model& fit : d_models) {
        fit.cost *= 1 - tracker_forgetting;
        if (fit.follows_phase) {
            const cfloat rotation =
                unit_phasor(correlate_rows(d_coefficients.re(0), fit.state.re(0), d_width));
            scale_row(fit.state.re(0), rotation, fit.state.re(0), d_width);
            scale_row(fit.state.re(1), rotation, fit.state.re(1), d_width);
            const float rate = std::max(1.0f / (d_n_updates + 1), tracker_forgetting);
            fit.rotation = unit_phasor(fit.rotation * (1 - rate + rate * rotation));
            fit.cost += free_phase_cost;
        }
        correct(fit, error_var);
        advance(fit);
    }
    const auto cheaper = [](const model& a, const model& b) { return a.cost < b.cost; };
    d_best = std::min_element(d_models.begin(), d_models.end(), cheaper) - d_models.begin();
}

} // namespace gr::chanest::dsp
