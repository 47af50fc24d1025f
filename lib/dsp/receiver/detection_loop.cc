// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/detection_loop.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"

#include <limits>
#include <utility>

namespace gr::chanest::dsp {
namespace {

/// Without a decoder, the loop ends when a pass adds fewer bits a cell than this: 0.05 dB.
constexpr double settled_capacity = 0.015;

/// With one, it ends if this many more passes that gain as much as the last would not hold the
/// word.
constexpr double passes_hoped_for = 2;

/// A noise that is given is not believed beyond 30 dB over the signal.
constexpr float most_noise = 1e3f;

/// The noise is at least this share of a residual, whatever interference is thought to be in it.
constexpr double least_noise_share = 0.5;

struct residual_sums {
    double weight = std::numeric_limits<float>::min();
    double residual = 0;
    double explained = 0; ///< by the estimate's error
};

/// Adds the expected |y - h x|^2 of a row's cells, each weighed by the precision of that figure.
CHANEST_SIMD void add_residuals(const symbol_view& symbol, const cfloat* mean,
                                const float* variance, float noise_var, int width,
                                residual_sums& sums)
{
    const cfloat* received = symbol.received;
    const cfloat* response = symbol.basis[0];
    const float* belief = symbol.weight;
    const float* error_var = symbol.error_var;
    float total = 0;
    float residual = 0;
    float explained = 0;
#pragma omp simd reduction(+ : total, residual, explained)
    for (int n = 0; n < width; n++) {
        const iq h = iq_at(response, n);
        const iq x = iq_at(mean, n);
        const float error = error_var[n] * (power(x) + variance[n]);
        const float noise_share = noise_var / (noise_var + error);
        const float weight = belief[n] * belief[n] * noise_share * noise_share;
        total += weight;
        residual += weight * (power(iq_at(received, n) - h * x) + variance[n] * power(h));
        // A small error was fitted to these very cells, and does not show in them.
        explained += weight * error * (1 - noise_share);
    }
    sums.weight += total;
    sums.residual += residual;
    sums.explained += explained;
}

CHANEST_SIMD float sum_of_capacities(const float* sinr, int count, float most)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; i++) {
        sum += std::min(fast_log2(1 + sinr[i]), most);
    }
    return sum;
}

} // namespace

detection_loop::detection_loop(const carrier_map& band) : d_equalizer(band), d_decider(band.width())
{
}

span<const float> detection_loop::soft_bits(const resource_grid& grid)
{
    d_soft_bits.resize(grid.n_bits());
    for (int k = 0; k < grid.n_symbols(); k++) {
        d_decider.soft_bits(grid, k, d_equalized.symbols.row(k), d_equalized.sinr.row(k),
                            d_soft_bits);
    }
    return d_soft_bits;
}

void detection_loop::soften(const resource_grid& grid)
{
    for (int k = 0; k < grid.n_symbols(); k++) {
        d_decider.soft_symbols(grid, k, d_equalized.symbols.row(k), d_equalized.sinr.row(k),
                               d_prior, d_sent);
    }
}

double detection_loop::capacity(const resource_grid& grid, bool capped) const
{
    std::vector<float> sinr(grid.width());
    double sum = 0;
    for (int k = 0; k < grid.n_symbols(); k++) {
        grid.for_each_run(k, [&](const resource_grid::data_run& run) {
            gather(d_equalized.sinr.row(k), run.positions, sinr.data());
            sum +=
                sum_of_capacities(sinr.data(), run.positions.size(),
                                  capped ? run.points.bits() : std::numeric_limits<float>::max());
        });
    }
    return sum / std::max<std::size_t>(grid.n_data(), 1);
}

void detection_loop::first_pass(const frame_job& job)
{
    d_received.load(job.grid, job.cells);
    d_received.timing_shift = d_cleaned.timing_shift = job.known.timing_shift;
    d_cleaned.level = d_received.level;
    if (job.estimator.iterates()) { // nothing else reads soft symbols
        d_sent.reset(job.grid);
    }
    d_prior.clear();
    d_has_misfits = false;

    const int n_antennas = d_received.n_antennas();
    d_noise_var.assign(n_antennas, 0);
    d_disturbance.assign(n_antennas, 0);
    for (std::size_t a = 0; a < job.known.antennas.size(); a++) {
        const float level = d_received.level[a];
        const float noise_var = job.known.antennas[a].noise_var / level / level;
        d_noise_var[a] = std::clamp(noise_var, least_noise, most_noise);
        d_disturbance[a] = d_noise_var[a] + job.grid.leakage(job.known.doppler.value_or(0));
    }
    const observation seen{ job.grid, d_received, d_sent, d_disturbance };
    d_channel.noise_var = d_disturbance;
    job.estimator.estimate(seen, d_channel);
    for (int a = 0; a < n_antennas; a++) {
        if (!job.known.doppler) {
            d_noise_var[a] = d_equalizer.noise_alone(seen, d_channel, a, d_channel.noise_var[a]);
        } else if (d_channel.n_basis == 1) {
            d_noise_var[a] = d_disturbance[a];
        }
    }
    d_first_noise_var = d_noise_var;
    d_equalizer.one_tap(d_received, d_channel, d_noise_var, d_equalized);
}

void detection_loop::cancel(const frame_job& job)
{
    d_equalizer.fit_slopes({ job.grid, d_received, d_sent, d_noise_var }, d_channel);
    d_equalizer.cancel(d_received, d_channel, d_sent, d_noise_var, d_cleaned.values, d_equalized);
}

void detection_loop::update_noise(const resource_grid& grid)
{
    for (int a = 0; a < d_cleaned.n_antennas(); a++) {
        residual_sums sums;
        for (int k = 0; k < grid.n_symbols(); k++) {
            add_residuals({ d_cleaned, d_channel, a, k }, d_sent.mean.row(k),
                          d_sent.variance.row(k), d_noise_var[a], grid.width(), sums);
        }
        const double residual = sums.residual / sums.weight;
        const double interference = d_equalizer.interference()[a];
        const double noise_var = residual - sums.explained / sums.weight - interference;
        d_noise_var[a] = std::max({ noise_var, least_noise_share * residual, double(least_noise) });
        d_disturbance[a] = d_noise_var[a] + interference;
    }
}

void detection_loop::next_pass(const frame_job& job)
{
    soften(job.grid);
    cancel(job);
    d_monitor.check(job.grid, d_equalized);
    soften(job.grid);
    d_cleaned.weight = d_received.weight;
    d_monitor.apply(job.grid, d_cleaned.weight);
    update_noise(job.grid);
    job.estimator.estimate({ job.grid, d_cleaned, d_sent, d_disturbance, d_n_passes }, d_channel);
    cancel(job);
}

bool detection_loop::check_and_decode(const frame_job& job)
{
    const auto decodes = [&] { return job.decoder && job.decoder->decode(soft_bits(job.grid)); };
    if (decodes()) {
        return true;
    }
    const bool misfits = d_monitor.check(job.grid, d_equalized);
    d_has_misfits |= misfits;
    return misfits && decodes();
}

bool detection_loop::receive(const frame_job& job)
{
    const int max_passes = job.estimator.iterates() ? job.max_passes : 1;
    first_pass(job);
    if (job.cancels_first && d_channel.n_basis > 1) {
        soften(job.grid);
        cancel(job);
    }
    double before = 0;
    for (d_n_passes = 1;; d_n_passes++) {
        if (check_and_decode(job)) {
            return true;
        }
        if (d_n_passes >= max_passes) {
            return false;
        }
        const double now = capacity(job.grid, job.decoder != nullptr);
        const double gain = now - std::exchange(before, now);
        // The first decisions may show that the pilots claimed too much. Such a fall is no end.
        bool useful = (d_n_passes == 2 ? std::abs(gain) : gain) > settled_capacity;
        if (job.decoder) {
            d_prior.resize(job.grid.n_bits());
            useful = (now + passes_hoped_for * gain) * job.grid.n_data() >=
                         job.decoder->information_bits() &&
                     job.decoder->feed_back(d_prior);
        }
        if (!useful && d_n_passes >= job.min_passes) {
            return false;
        }
        next_pass(job);
    }
}

void detection_loop::write_response(int antenna, int first, span<cfloat> rows) const
{
    copy_scaled(d_received.level[antenna], d_channel.response().row(antenna, first), rows.data(),
                rows.size());
}

void detection_loop::write_error_var(int antenna, int first, span<float> rows) const
{
    const float* error_var = d_channel.error_var.row(antenna, first);
    const float scale = d_received.level[antenna] * d_received.level[antenna];
    std::transform(error_var, error_var + rows.size(), rows.begin(),
                   [=](float x) { return scale * x; });
}

float detection_loop::noise_var(int antenna) const
{
    return d_noise_var[antenna] * d_received.level[antenna] * d_received.level[antenna];
}

float detection_loop::first_noise_var(int antenna) const
{
    return d_first_noise_var[antenna] * d_received.level[antenna] * d_received.level[antenna];
}

} // namespace gr::chanest::dsp
