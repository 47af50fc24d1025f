// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ksp/ksp_receiver.h"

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

/// In cycles a symbol. From here the interference between carriers, at -24 dB, limits dense QAM.
constexpr double fast_fading = 0.05;

} // namespace

void report_fading(const fading_rate& seen, double noise_var, const burst_grid& layout,
                   burst_info& burst)
{
    const double band =
        static_cast<double>(layout.format().n_occupied()) / layout.format().fft_len();
    burst.snr_db = 10 * std::log10(std::max(seen.power * band / noise_var, 1e-3));
    burst.cfo_hz += seen.frequency * layout.symbol_rate();
    burst.doppler_hz = seen.doppler * layout.symbol_rate();
    if (seen.doppler > fast_fading && burst.cause.empty()) {
        burst.cause = "the channel changes within a symbol: use the mobile profile";
    }
}

ksp_receiver::ksp_receiver(const profile& parameters, int max_iterations)
    : d_layout(parameters), d_format(d_layout.format()), d_max_iterations(max_iterations),
      d_fit(d_format), d_em(d_fit.em()), d_bins(parameters.fft_len),
      d_scratch(2 * parameters.fft_len)
{
    require(max_iterations >= 0 && max_iterations <= 100, "iterations must be from 0 to 100");
    d_pilots[0].resize(parameters.fft_len);
    d_pilots[1].resize(parameters.fft_len);
    for (int i = 0; i < d_format.n_pilots(); ++i) {
        const int carrier = d_format.carriers()[d_format.pilot_positions()[i]];
        const int bin = d_pilot_bins.emplace_back(bin_of(carrier, parameters.fft_len));
        d_pilots[0][bin] = d_format.pilot_pattern()[i];
        d_pilots[1][bin] = -d_format.pilot_pattern()[i];
    }
}

void ksp_receiver::set_window(const tap_window& window)
{
    if (!d_predicted.empty()) {
        d_predicted.insert(d_predicted.begin(), d_fit.window().first - window.first, 0);
    }
    d_predicted.resize(window.count);
    d_taps.resize(window.count);
    d_fit.set_window(window);
}

const ksp_receiver::pilot_stage& ksp_receiver::pilot_stage_for(float ridge)
{
    const int n_taps = d_taps.size();
    const int step = std::clamp(std::ilogb(ridge) / 2, least_ridge_step, most_ridge_step);
    const auto found = d_pilot_stages.find({ n_taps, step });
    if (found != d_pilot_stages.end()) {
        return found->second;
    }
    const std::size_t widest = d_format.guard_len() + 1;
    if (d_pilot_stages.size() * 16 * widest * (widest + 2 * d_format.n_pilots()) >
        max_cached_bytes) {
        d_pilot_stages.clear();
    }
    const auto make = [&](int sign) {
        std::vector<cfloat> pilots(d_pilot_bins.size());
        std::transform(d_pilot_bins.begin(), d_pilot_bins.end(), pilots.begin(),
                       [&](int bin) { return d_pilots[sign][bin]; });
        return ksp_pilot_estimator(d_format.fft_len(), d_format.guard(), d_pilot_bins, pilots,
                                   n_taps, std::ldexp(2.0, 2 * step));
    };
    pilot_stage stage{ { make(0), make(1) }, {} };
    stage.error_shape = d_fit.error_shape(stage.with_sign[0].covariance());
    return d_pilot_stages.emplace(std::pair(n_taps, step), std::move(stage)).first->second;
}

const ksp_receiver::pilot_stage& ksp_receiver::estimate_from_pilots(int symbol)
{
    // What the pilots' innovation holds beyond the noise is how far the channel has moved.
    const int n_taps = d_taps.size();
    const float noise = d_noise_var * d_em.noise_gain(d_format.guard_len() + 1);
    const float moved = std::max(d_innovation_var - noise, least_movement * noise);
    const pilot_stage& stage = pilot_stage_for(d_noise_var * n_taps / moved);
    const ksp_pilot_estimator& pilots = stage.with_sign[frame_format::pilot_sign(symbol) < 0];

    cfloat* innovation = d_scratch.data();
    cfloat* correction = innovation + d_format.fft_len();
    const float innovation_var =
        pilots.innovation(d_em.carriers_with_guard(), d_predicted, innovation);
    d_innovation_var += quick_rate * (innovation_var - d_innovation_var);
    pilots.correction(innovation, correction);
    std::transform(d_predicted.begin(), d_predicted.end(), correction, d_taps.begin(),
                   std::plus<>());
    return stage;
}

void ksp_receiver::follow(float error_var)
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

void ksp_receiver::write_row(int symbol, const cfloat* carriers, const std::vector<float>& shape,
                             float error_scale, const output& out)
{
    const int width = d_format.n_occupied();
    d_fit.to_row(carriers, out.carriers.row(symbol, width));
    d_fit.to_row(d_em.response(d_taps), out.response.row(symbol, width));
    std::transform(shape.begin(), shape.end(), out.error_var.row(symbol, width).begin(),
                   [error_scale](float share) { return share * error_scale; });
}

float ksp_receiver::noise_on_pilots(const output& out, int n_symbols) const
{
    // The M-step's residual spans the empty band too. Soft bits need what is on the carriers.
    double residual = 0;
    for (int symbol = 0; symbol < n_symbols; ++symbol) {
        const cfloat* sent = d_layout.grid().known(symbol);
        const std::size_t row = symbol * d_format.n_occupied();
        for (const int n : d_format.pilot_positions()) {
            residual += power(out.carriers[row + n] - sent[n] * out.response[row + n]);
        }
    }
    const double left_by_fit = 1 - static_cast<double>(d_taps.size()) / d_format.symbol_len();
    return residual / (n_symbols * d_format.n_pilots() * left_by_fit);
}

void ksp_receiver::receive(span<const cfloat> symbols, burst_info& burst, const output& out)
{
    const int n_symbols = symbols.size() / d_format.symbol_len();
    const int n_leading = d_layout.first_payload();

    d_noise_var = burst.noise_var > least_noise ? burst.noise_var : least_noise;
    d_innovation_var = d_change = 0;
    d_rotation = 0;
    d_predicted.clear();
    set_window(d_fit.window_for(burst.first_path, burst.last_path, d_noise_var));

    float opening_noise = 0;
    float missing = 1; // at the last payload symbol
    int iterations = 0;
    for (int symbol = 0; symbol < n_symbols; ++symbol) {
        if (symbol >= n_leading && d_noise_var > widening_noise * opening_noise &&
            static_cast<int>(d_taps.size()) <= d_format.guard_len()) {
            set_window({ 0, d_format.guard_len() + 1, window().mean_delay, window().filtered });
        }
        const std::vector<float>* shape = &d_fit.error_shape();
        d_fit.load(symbols.row(symbol, d_format.symbol_len()));

        ksp_em::result found{ 0, d_noise_var, 0 };
        if (symbol < n_leading) {
            d_format.band().to_bins(d_layout.grid().known(symbol), 1, d_bins.data());
            found.noise_var = d_em.fit_known(d_bins, d_fit.ridge(d_noise_var), d_taps);
            d_predicted = symbol == 0 ? d_taps : d_predicted;
        } else if (d_max_iterations == 0) {
            shape = &estimate_from_pilots(symbol).error_shape;
        } else {
            if (missing > certain_data || d_change > good_prediction * d_noise_var) {
                estimate_from_pilots(symbol);
            } else {
                d_taps = d_predicted;
            }
            const ksp_em::settings options{ d_layout.fields().scheme.constellation(), d_noise_var,
                                            d_fit.ridge(d_noise_var), d_max_iterations };
            found = d_em.iterate(d_pilots[frame_format::pilot_sign(symbol) < 0], options, d_taps);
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
        follow(pilots_only ? 0 : error_scale * d_taps.size() / d_format.n_occupied());
    }

    burst.noise_var = std::max(noise_on_pilots(out, n_symbols), least_noise);
    burst.iterations = static_cast<double>(iterations) / std::max(n_symbols - n_leading, 1);

    report_fading(measure_fading(out.response, d_format.n_occupied(), estimates::independent),
                  burst.noise_var / d_em.noise_gain(d_taps.size()), d_layout, burst);
}

} // namespace gr::chanest::dsp
