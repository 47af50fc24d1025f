// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/ksp/ksp_tracker.h"

#include "dsp/common/vector_ops.h"
#include "dsp/grid/received_cells.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

constexpr std::size_t max_cached_bytes = 16 << 20;

/// The pilot stage is made for ridges 6 dB apart, between these steps.
constexpr int least_ridge_step = -3;
constexpr int most_ridge_step = 5;

/// The channel is taken to move by at least this share of the noise between symbols.
constexpr float least_movement = 0.1f;
/// Running means: of the innovation and the change over three symbols, of the noise and the common
/// phase's advance over five.
constexpr float quick_rate = 0.3f;
constexpr float slow_rate = 0.2f;
/// The prediction takes at least this share of each new estimate, so that it never lags far.
constexpr float least_tracking_gain = 0.4f;

/// EM forgets where it started, and the pilot stage is skipped, while the data loses less than this
/// share of the information and the prediction errs by less than this share of the noise.
constexpr float certain_data = 0.05f;
constexpr float good_prediction = 0.5f;

/// A path that the preamble met in a fade shows up later as noise. At this factor the taps widen.
constexpr float widening_noise = 2;

/// A symbol with more than this many times the noise has been hit by something. Its estimate and
/// its noise count for less in proportion, so that it does not spoil the symbols after it.
constexpr float hit_noise = 4;

/// demodulate() is made for 20 dB, and changes little with that.
constexpr float typical_noise = 0.01f;
/// In cycles a symbol. Up to here, the last symbol's taps take a guard out to below -25 dB.
constexpr double slow_fading = 0.035;

} // namespace

ksp_tracker::ksp_tracker(const resource_grid& grid, int max_iterations)
    : d_band(grid.band()), d_guard(grid.known_guard()), d_max_iterations(max_iterations),
      d_fit(grid), d_em(d_fit.em()), d_bins(d_band.fft_len()), d_scratch(2 * d_band.fft_len())
{
    require(max_iterations >= 0 && max_iterations <= 100, "iterations must be from 0 to 100");
    const int last = grid.n_symbols() - 1;
    for (const int n : grid.pilot_positions(last)) {
        d_pilot_bins.push_back(bin_of(d_band.carriers()[n], d_band.fft_len()));
        d_pilots.push_back(grid.known(last)[n]);
    }
}

void ksp_tracker::set_window(const tap_window& window)
{
    if (!d_predicted.empty()) {
        d_predicted.insert(d_predicted.begin(), d_fit.window().first - window.first, 0);
    }
    d_predicted.resize(window.count);
    d_taps.resize(window.count);
    d_fit.set_window(window);
}

const ksp_tracker::pilot_stage& ksp_tracker::pilot_stage_for(float ridge)
{
    const int n_taps = d_taps.size();
    const int step = std::clamp(std::ilogb(ridge) / 2, least_ridge_step, most_ridge_step);
    const auto found = d_pilot_stages.find({ n_taps, step });
    if (found != d_pilot_stages.end()) {
        return found->second;
    }
    const std::size_t widest = d_guard.size() + 1;
    if (d_pilot_stages.size() * 16 * widest * (widest + 2 * d_pilots.size()) > max_cached_bytes) {
        d_pilot_stages.clear();
    }
    const auto make = [&](float sign) {
        std::vector<cfloat> pilots(d_pilots.size());
        copy_scaled(sign, d_pilots.data(), pilots.data(), pilots.size());
        return ksp_pilot_estimator(d_band.fft_len(), d_guard, d_pilot_bins, pilots, n_taps,
                                   std::ldexp(2.0, 2 * step));
    };
    pilot_stage stage{ { make(1), make(-1) }, {} };
    stage.error_shape = d_fit.error_shape(stage.with_sign[0].covariance());
    return d_pilot_stages.emplace(std::pair(n_taps, step), std::move(stage)).first->second;
}

const ksp_tracker::pilot_stage& ksp_tracker::estimate_from_pilots(bool is_negated)
{
    // What the pilots' innovation holds beyond the noise is how far the channel has moved.
    const int n_taps = d_taps.size();
    const float noise = d_noise_var * d_em.noise_gain(d_guard.size() + 1);
    const float moved = std::max(d_innovation_var - noise, least_movement * noise);
    const pilot_stage& stage = pilot_stage_for(d_noise_var * n_taps / moved);
    const ksp_pilot_estimator& pilots = stage.with_sign[is_negated];

    cfloat* innovation = d_scratch.data();
    cfloat* correction = innovation + d_band.fft_len();
    const float innovation_var =
        pilots.innovation(d_em.carriers_with_guard(), d_predicted, innovation);
    d_innovation_var += quick_rate * (innovation_var - d_innovation_var);
    pilots.correction(innovation, correction);
    std::transform(d_predicted.begin(), d_predicted.end(), correction, d_taps.begin(),
                   std::plus<>());
    return stage;
}

void ksp_tracker::follow(float error_var)
{
    // Average over symbols for as long as their differences are only noise.
    const int n_taps = d_taps.size();
    const cfloat advance = unit_phasor(d_rotation);
    d_rotation = (1 - slow_rate) * d_rotation +
                 advance * inner_product(d_taps.data(), d_predicted.data(), n_taps);
    d_rotation = power(d_rotation) > 1e-20f ? d_rotation : 0;

    cfloat* change = d_scratch.data();
    std::transform(d_taps.begin(), d_taps.end(), d_predicted.begin(), change, std::minus<>());
    d_change += quick_rate * (energy(change, n_taps) - d_change);
    const float gain = std::max(1 - error_var / (d_change + 1e-20f), least_tracking_gain);
    const cfloat next = unit_phasor(d_rotation);
    for (int tap = 0; tap < n_taps; ++tap) {
        d_predicted[tap] = next * (d_predicted[tap] + gain * change[tap]);
    }
}

void ksp_tracker::write_row(int symbol, const cfloat* carriers, const std::vector<float>& shape,
                            float error_scale, const output& out)
{
    const int width = d_band.width();
    d_fit.to_row(carriers, out.carriers.row(symbol, width));
    d_fit.to_row(d_em.response(d_taps), out.response.row(symbol, width));
    std::transform(shape.begin(), shape.end(), out.error_var.row(symbol, width).begin(),
                   [error_scale](float share) { return share * error_scale; });
}

float ksp_tracker::noise_on_pilots(const resource_grid& grid, const output& out) const
{
    const int n_symbols = grid.n_symbols();
    // The M-step's residual spans the empty band too. Soft bits need what is on the carriers.
    double residual = 0;
    for (int symbol = 0; symbol < n_symbols; ++symbol) {
        const cfloat* sent = grid.known(symbol);
        const std::size_t row = symbol * d_band.width();
        for (const int n : grid.pilot_positions(n_symbols - 1)) {
            residual += power(out.carriers[row + n] - sent[n] * out.response[row + n]);
        }
    }
    const double left_by_fit = 1 - static_cast<double>(d_taps.size()) / grid.symbol_period();
    return residual / (n_symbols * d_pilots.size() * left_by_fit);
}

std::optional<fading_rate> ksp_tracker::demodulate(const resource_grid& grid,
                                                   span<const cfloat> samples, path_span paths,
                                                   span<cfloat> carriers)
{
    d_fit.set_window(d_fit.window_for(paths, typical_noise));
    const std::size_t n_taps = d_fit.window().count;
    const ksp_pilot_estimator& to_taps =
        d_guardless
            .try_emplace(n_taps, d_band.fft_len(), std::vector<cfloat>(1), d_pilot_bins,
                         std::vector<cfloat>(d_pilots.size(), 1), n_taps, typical_noise * n_taps)
            .first->second;
    const span<const int> positions = grid.pilot_positions(grid.n_symbols() - 1);
    std::vector<cfloat> pilots(grid.n_symbols() * positions.size());
    d_taps.assign(padded_width(n_taps), 0);
    for (int turn = -1; turn < grid.n_symbols(); turn++) { // the first symbol has to prime itself
        const int k = std::max(turn, 0);
        d_fit.load(samples.row(k, grid.start(1)));
        const cfloat* bins = d_em.carriers({ d_taps.data(), n_taps });
        d_fit.to_row(bins, carriers.row(k, grid.width()));
        for (std::size_t p = 0; p < positions.size(); p++) {
            pilots[k * positions.size() + p] =
                bins[d_pilot_bins[p]] * std::conj(grid.known(k)[positions[p]]);
        }
        to_taps.correction(&pilots[k * positions.size()], d_taps.data());
    }
    const fading_rate seen = measure_fading(pilots, positions.size(), estimates::independent);
    return seen.doppler + std::abs(seen.frequency) < slow_fading ? std::optional(seen)
                                                                 : std::nullopt;
}

ksp_tracker::result ksp_tracker::track(const resource_grid& grid, span<const cfloat> samples,
                                       path_span paths, float noise_var, const output& out)
{
    const int n_symbols = grid.n_symbols();
    int n_leading = 0;
    while (grid.data_positions(n_leading).empty()) {
        n_leading++;
    }
    d_noise_var = std::max(noise_var, least_noise);
    d_innovation_var = d_change = 0;
    d_rotation = 0;
    d_predicted.clear();
    set_window(d_fit.window_for(paths, d_noise_var));

    float opening_noise = 0;
    float missing = 1; // at the last payload symbol
    int iterations = 0;
    for (int symbol = 0; symbol < n_symbols; ++symbol) {
        if (symbol >= n_leading && d_noise_var > widening_noise * opening_noise &&
            d_taps.size() <= d_guard.size()) {
            set_window({ 0, grid.longest_guard() + 1, d_fit.window().mean_delay,
                         d_fit.window().filtered });
        }
        const std::vector<float>* shape = &d_fit.error_shape();
        d_fit.load(samples.row(symbol, grid.start(1)));

        ksp_em::result found{ 0, d_noise_var, 0 };
        d_band.to_bins(grid.known(symbol), 1, d_bins.data());
        const bool is_negated = d_bins[d_pilot_bins[0]] != d_pilots[0];
        if (symbol < n_leading) {
            found.noise_var = d_em.fit_known(d_bins, d_fit.ridge(d_noise_var), d_taps);
            d_predicted = symbol == 0 ? d_taps : d_predicted;
        } else if (d_max_iterations == 0) {
            shape = &estimate_from_pilots(is_negated).error_shape;
        } else {
            if (missing > certain_data || d_change > good_prediction * d_noise_var) {
                estimate_from_pilots(is_negated);
            } else {
                d_taps = d_predicted;
            }
            const ksp_em::settings options{ grid.last_points().kind(), d_noise_var,
                                            d_fit.ridge(d_noise_var), d_max_iterations };
            found = d_em.iterate(d_bins, options, d_taps);
            missing = found.missing;
        }
        iterations += found.iterations;
        const float trust = hit_noise * d_noise_var / found.noise_var;
        if (trust < 1 && symbol > 0) {
            for (std::size_t tap = 0; tap < d_taps.size(); ++tap) {
                d_taps[tap] = d_predicted[tap] + trust * (d_taps[tap] - d_predicted[tap]);
            }
            found.noise_var *= trust;
        }
        d_noise_var += std::max(1.0f / (symbol + 2), slow_rate) * (found.noise_var - d_noise_var);
        d_noise_var = std::max(d_noise_var, least_noise);
        opening_noise = symbol < n_leading ? d_noise_var : opening_noise;

        const float error_scale = d_noise_var / (1 - found.missing);
        const cfloat* carriers =
            found.iterations > 0 ? d_em.last_carriers() : d_em.carriers(d_taps);
        write_row(symbol, carriers, *shape, error_scale, out);
        const bool pilots_only = symbol >= n_leading && d_max_iterations == 0;
        follow(pilots_only ? 0 : error_scale * d_taps.size() / d_band.width());
    }

    noise_var = std::max(noise_on_pilots(grid, out), least_noise);
    const fading_rate seen = measure_fading(out.response, grid.width(), estimates::independent);
    return { noise_var, band_snr(d_band, seen.power, noise_var / d_em.noise_gain(d_taps.size())),
             static_cast<double>(iterations) / (n_symbols - n_leading), seen };
}

} // namespace gr::chanest::dsp
