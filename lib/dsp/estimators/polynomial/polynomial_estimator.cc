// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/polynomial/polynomial_estimator.h"

#include "dsp/common/iq.h"
#include "dsp/estimators/linear/linear_estimator.h"
#include "dsp/estimators/polynomial/row_math.h"

#include <limits>

namespace gr::chanest::dsp {
namespace {

/// Where straight lines start a frame whose noise is not known: 15 dB down. The loop corrects it.
constexpr float guessed_noise = 0.03f;

/// The error variance of a cell that is interpolated between a few pilots.
constexpr float interpolation_error = 0.02f;

/// Sparse pilots leave the delay open. It is tried this many periods each way, but no further than
/// this share of a symbol, and a further one must suit the data better by this factor.
constexpr int most_aliases = 8;
constexpr double latest_delay = 0.25;
constexpr float clearly_better = 0.9f;

/// Running means follow the last ten symbols, and that of the phase's variance the last four.
constexpr float noise_rate = 0.1f;
constexpr float phase_rate = 0.25f;
/// One symbol that an impulse hit may raise the noise by no more than this factor.
constexpr float noise_step = 4;

/// In square radians: the variance of a prediction's common phase before any is measured, and the
/// least that it becomes.
constexpr float first_phase_var = 0.1f;
constexpr float least_phase_var = 1e-6f;
/// A phase that is this many variances off has jumped, and the pilots alone set it.
constexpr float phase_jump = 12;

/// The weight of a cell in a symbol: its mean energy if all is known, and otherwise that of data.
float full_weight(const resource_grid& grid, int symbol)
{
    const float energy = grid.mean_energy(symbol);
    return grid.data_positions(symbol).empty() && energy > 0 ? energy : 1;
}

/// The sum of Y conj(H X) over a row, whose angle is the phase that H lacks, and that of |H X|^2.
std::pair<cfloat, float> correlate(const symbol_view& symbol, const cfloat* sent,
                                   span<cfloat> scratch)
{
    multiply_items(symbol.basis[0], sent, scratch.data(), scratch.size());
    return { inner_product(symbol.received, scratch.data(), scratch.size()),
             energy(scratch.data(), scratch.size()) };
}

/// How far a symbol's data lies from its constellation, if the channel is `response`.
float data_misfit(const observation& seen, int antenna, int symbol, const cfloat* response)
{
    const cfloat* received = seen.received.values.row(antenna, symbol);
    float sum = 0;
    seen.grid.for_each_run(symbol, [&](const resource_grid::data_run& run) {
        for (const int n : run.positions) {
            const float gain = power(response[n]) + least_noise;
            const cfloat equalized = received[n] * std::conj(response[n]) / gain;
            float distance = 0;
            run.points.distances({ &equalized, 1 }, { &distance, 1 });
            sum += gain * distance;
        }
    });
    return sum;
}

/// Moves `response` toward Y/X by each cell's weight E|X|^2 over `full`, and never past it. An
/// unweighted fit of that is one EM step toward the weighted fit, so faint points, uncertain
/// decisions and empty cells need no solver.
CHANEST_SIMD float em_step(const symbol_view& symbol, const cfloat* mean, const float* variance,
                           const cfloat* ramp, float full, int width, float* real, float* imag)
{
    const cfloat* received = symbol.received;
    const cfloat* response = symbol.basis[0];
    const float* belief = symbol.weight;
    float residual = 0;
    float count = 0;
#pragma omp simd reduction(+ : residual, count)
    for (int n = 0; n < width; n++) {
        const iq y = iq_at(received, n);
        const iq h = iq_at(response, n);
        const iq x = iq_at(mean, n);
        const float energy = power(x) + variance[n];
        const float step = belief[n] / (energy > full ? energy : full);
        const iq flat = (h + step * (conj(x) * y - energy * h)) * conj(iq_at(ramp, n));
        real[n] = __real__ flat;
        imag[n] = __imag__ flat;
        const float counts = belief[n] * (energy > 0 ? 1 : 0);
        residual += counts * (power(y - h * x) + variance[n] * power(h));
        count += counts;
    }
    return residual / std::max(count, 1.0f);
}

} // namespace

polynomial_estimator::polynomial_estimator(const carrier_map& band, bool smooth)
    : d_smooth(smooth), d_band(band), d_decider(band),
      d_smoother(band.carriers(), polynomial_smoother::errors::white),
      d_observed(polynomial_smoother::max_symbols, band.width()), d_scratch(1, band.width()),
      d_row(band.width())
{
}

void polynomial_estimator::start_from(span<const cfloat> response, span<const float> error_var)
{
    (d_given ? *d_given : d_given.emplace(d_band, d_smooth)).set(response, error_var);
}

float polynomial_estimator::observe(const observation& seen, const channel_estimate& channel,
                                    int antenna, int symbol, int row)
{
    allow_interruption();
    return em_step({ seen.received, channel, antenna, symbol }, seen.sent.mean.row(symbol),
                   seen.sent.variance.row(symbol), d_ramps.row(antenna, 0),
                   full_weight(seen.grid, symbol), d_row.size(), d_observed.re(row),
                   d_observed.im(row));
}

CHANEST_SIMD void polynomial_estimator::put(const split_grid& from, int row, float error_var,
                                            int antenna, int symbol, channel_estimate& channel)
{
    from.store(row, d_row);
    multiply_items(d_row.data(), d_ramps.row(antenna, 0), channel.basis[0].row(antenna, symbol),
                   d_row.size());
    std::fill_n(channel.error_var.row(antenna, symbol), d_row.size(), error_var);
}

float polynomial_estimator::interpolate(const observation& seen, int antenna, int symbol,
                                        channel_estimate& channel)
{
    const carrier_map& band = seen.grid.band();
    const std::size_t width = band.width();
    std::vector<cfloat> raw(width);
    std::vector<float> has_pilot(width);
    divide_by_pilots(seen, antenna, symbol, raw.data(), has_pilot.data());
    int gap = 0;
    const double nearest = mean_delay(band, raw, has_pilot, gap);

    const span<cfloat> ramp(d_ramps.row(antenna, 0), width);
    cfloat* response = channel.basis[0].row(antenna, symbol);
    const int n_aliases = seen.grid.data_positions(symbol).empty() ? 0 : 2 * most_aliases;
    float least = std::numeric_limits<float>::infinity();
    for (int alias = 0; alias <= n_aliases; alias++) { // 0, 1, -1, 2, -2 periods and so on
        const double periods = alias % 2 == 1 ? (alias + 1) / 2 : -alias / 2;
        const double delay = nearest + periods * band.fft_len() / gap;
        if (alias > 0 && std::abs(delay) > latest_delay * band.fft_len()) {
            continue;
        }
        band.path_response(delay, 1, d_row.data());
        std::vector<cfloat> trial = raw;
        std::vector<float> scratch = has_pilot;
        if (!interpolate_row(band, d_row, trial, scratch)) {
            trial.assign(width, 1); // with no pilot, the channel is taken to begin flat
        }
        if (const float misfit = data_misfit(seen, antenna, symbol, trial.data());
            alias == 0 || misfit < clearly_better * least) {
            least = misfit;
            std::copy(trial.begin(), trial.end(), response);
            std::copy(d_row.begin(), d_row.end(), ramp.begin());
        }
    }
    return interpolation_error * std::count(has_pilot.begin(), has_pilot.end(), -1.0f) / width;
}

void polynomial_estimator::track(const observation& seen, int start, channel_estimate& channel)
{
    const resource_grid& grid = seen.grid;
    const int n_antennas = seen.received.n_antennas();
    const observation decided = d_decider.start(seen, d_noise_var);
    while (static_cast<int>(d_trackers.size()) < n_antennas) {
        d_trackers.emplace_back(grid.band().carriers());
    }
    for (int a = 0; a < n_antennas; a++) {
        const float least_error_var = least_noise + interpolate(seen, a, start, channel);
        const cfloat* ramp = d_ramps.row(a, 0);
        std::transform(ramp, ramp + d_row.size(), channel.response().row(a, start), d_row.begin(),
                       [](cfloat phase, cfloat value) { return value * std::conj(phase); });
        d_scratch.load(0, d_row);
        const float error_var = d_trackers[a].start(d_scratch.re(0), least_error_var);
        d_noise_var[a] = full_weight(grid, start) * error_var;
        for (int k = 0; k <= start; k++) {
            put(d_scratch, 0, error_var, a, k, channel);
        }
    }
    for (int k = 0; k <= start; k++) {
        d_decider.decide(decided, channel, k);
    }

    std::vector<float> phase_var(n_antennas, first_phase_var);
    std::vector<float> phase(n_antennas);
    std::vector<float> share(n_antennas); // that a cell has in its own estimate
    for (int k = start + 1; k < grid.n_symbols(); k++) {
        const float weight = full_weight(grid, k);
        const float mean_rate = 1.0f / (k - start + 1);
        for (int a = 0; a < n_antennas; a++) {
            const float error_var = d_trackers[a].predict(d_scratch.re(0));
            put(d_scratch, 0, error_var, a, k, channel);
            // The pilots correct the common phase, as far as they know it better.
            const auto [sum, energy] =
                correlate({ seen.received, channel, a, k }, grid.known(k), d_row);
            const float spread =
                phase_var[a] + (d_noise_var[a] + weight * error_var) / (2 * energy);
            phase[a] = std::arg(sum);
            phase[a] *= phase[a] * phase[a] > phase_jump * spread ? 1 : phase_var[a] / spread;
            scale_row(d_scratch.re(0), std::polar(1.0f, phase[a]), d_scratch.re(0),
                      d_scratch.width());
            put(d_scratch, 0, error_var, a, k, channel);
        }
        d_decider.decide(decided, channel, k);
        for (int a = 0; a < n_antennas; a++) {
            phase[a] += std::arg(
                correlate({ seen.received, channel, a, k }, decided.sent.mean.row(k), d_row).first);
            observe(decided, channel, a, k, 0);
            share[a] =
                d_trackers[a].refine(d_observed.re(0), d_noise_var[a] / weight, d_scratch.re(0));
            put(d_scratch, 0, d_noise_var[a] * share[a], a, k, channel);
        }
        d_decider.decide(decided, channel, k);
        for (int a = 0; a < n_antennas; a++) {
            const float noise_var =
                observe(decided, channel, a, k, 0) / (1 - std::min(share[a], 0.5f));
            float& usual = d_noise_var[a];
            if (noise_var > 0) {
                const float limited =
                    k - start > 2 ? std::min(noise_var, noise_step * usual) : noise_var;
                usual += std::max(mean_rate, noise_rate) * (std::max(limited, least_noise) - usual);
                phase_var[a] += std::max(mean_rate, phase_rate) *
                                (phase[a] * phase[a] + least_phase_var - phase_var[a]);
            }
            d_trackers[a].update(d_observed.re(0), std::max(usual, noise_var / 2) / weight);
        }
    }
    for (int a = 0; a < n_antennas; a++) {
        fit(decided, a, channel);
    }
}

void polynomial_estimator::fit(const observation& seen, int antenna, channel_estimate& channel)
{
    // Windows overlap, so a few symbols take their second step from the first one's result.
    const int n_symbols = seen.grid.n_symbols();
    for (int next = 0; next < n_symbols;) {
        const smoothing_window window = polynomial_smoother::window_for(next, n_symbols);
        for (int row = 0; row < window.size; row++) {
            observe(seen, channel, antenna, window.first + row, row);
        }
        d_smoother.smooth(d_observed.re(0), window.size, seen.noise_var[antenna]);
        for (; next < window.keep_end; next++) {
            const int row = next - window.first;
            put(d_smoother.fitted(), row, d_smoother.error_var(row), antenna, next, channel);
        }
    }
    channel.noise_var[antenna] = seen.noise_var[antenna];
}

void polynomial_estimator::estimate(const observation& seen, channel_estimate& channel)
{
    const resource_grid& grid = seen.grid;
    const int n_antennas = seen.received.n_antennas();
    channel.resize(seen.received, 1);
    if (seen.pass > 0) {
        for (int a = 0; a < n_antennas; a++) {
            fit(seen, a, channel);
        }
        return;
    }
    d_ramps.resize(n_antennas, 1, grid.width());
    if (d_given) {
        d_ramps.fill(1);
        d_given->estimate(seen, channel);
        return;
    }
    d_noise_var.assign(seen.noise_var.begin(), seen.noise_var.end());
    // Tracking starts from the known symbol with the most cells, of those before the data.
    int start = 0;
    for (int k = 1; k < grid.n_symbols() && grid.data_positions(k - 1).empty(); k++) {
        start = grid.n_pilots(k) > grid.n_pilots(start) ? k : start;
    }
    if (3 * grid.n_pilots(start) >= grid.width() || !grid.pilots_suffice()) {
        track(seen, start, channel);
        return;
    }
    std::replace(d_noise_var.begin(), d_noise_var.end(), 0.0f, guessed_noise);
    join_pilots({ grid, seen.received, seen.sent, d_noise_var }, channel);
    for (int a = 0; a < n_antennas; a++) {
        int gap = 0;
        const double delay =
            mean_delay(grid.band(), channel.response().plane(a), channel.error_var.plane(a), gap);
        grid.band().path_response(delay, 1, d_ramps.row(a, 0));
    }
}

} // namespace gr::chanest::dsp
