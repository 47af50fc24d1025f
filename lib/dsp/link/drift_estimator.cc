// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/drift_estimator.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// Symbols that are cut with one slip, and whose pilots are pooled.
constexpr int group_symbols = 4;
/// A shorter burst slips by about a sample at most, which the guard and the estimators absorb.
constexpr int shortest_burst = 6000;
/// The first estimate spans this many samples, over which the slip stays within the search.
constexpr int first_span = 4096;
/// The search tries this many steps of slip either way, each a quarter of the profile's peak width.
constexpr int slip_steps = 8;
constexpr double slip_step = 0.25;

} // namespace

drift_estimator::drift_estimator(const frame_format& format)
    : d_format(format), d_n_lags(format.n_pilots() - 1), d_fft(format.fft_len(), fft::forward),
      d_derotated(group_symbols * format.symbol_len()), d_pilots(format.n_pilots()),
      d_phasors(format.n_pilots()), d_total(d_n_lags)
{
}

bool drift_estimator::applies(int n_symbols) const
{
    return n_symbols >= 2 * group_symbols && n_symbols * d_format.symbol_len() >= shortest_burst;
}

void drift_estimator::add_group(const cfloat* samples, int first_symbol, double frequency,
                                double clock)
{
    const int n = d_format.fft_len();
    const int start = d_format.symbol_start(first_symbol);
    const int slip = std::lround((start + d_derotated.size() / 2.0) * clock);
    const double level = std::sqrt(energy(samples + start + slip, d_derotated.size()) + 1e-37);
    shift_frequency(samples + start + slip, 1 / level, -frequency, d_derotated);

    // Cutting `slip` samples late advances the channel; these phasors undo that.
    fill_phasors(1, -static_cast<double>(slip) * d_format.parameters().pilot_spacing / n,
                 d_phasors);
    d_correlations.resize(d_correlations.size() + d_n_lags);
    cfloat* correlation = &d_correlations[d_correlations.size() - d_n_lags];
    for (int index = 0; index < group_symbols; ++index) {
        const cfloat* symbol = &d_derotated[index * d_format.symbol_len()];
        if (d_format.is_ksp()) { // the guard stays in: it drifts as the pilots do
            std::copy_n(symbol, n, d_fft.in());
            add_scaled(1, symbol + n, d_fft.in(), d_format.guard_len());
        } else {
            std::copy_n(symbol + d_format.guard_len(), n, d_fft.in());
        }
        d_fft.execute();

        const float sign = frame_format::pilot_sign(first_symbol + index);
        for (int i = 0; i < d_format.n_pilots(); ++i) {
            const int bin = bin_of(d_format.carriers()[d_format.pilot_positions()[i]], n);
            d_pilots[i] = sign * d_format.pilot_pattern()[i] * d_fft.out()[bin] * d_phasors[i];
        }
        for (int lag = 1; lag <= d_n_lags; ++lag) {
            correlation[lag - 1] +=
                inner_product(&d_pilots[lag], d_pilots.data(), d_n_lags + 1 - lag);
        }
    }
}

double drift_estimator::sharpness(double clock)
{
    // By Parseval, the sum of the delay profile's squares. Horner's rule runs over the groups.
    const double slope = clock * group_symbols * d_format.symbol_len() *
                         d_format.parameters().pilot_spacing / d_format.fft_len();
    fill_phasors(phasor(-slope), -slope, d_phasors);
    std::fill(d_total.begin(), d_total.end(), 0);
    for (std::size_t first = 0; first < d_correlations.size(); first += d_n_lags) {
        multiply_items(d_total.data(), d_phasors.data(), d_total.data(), d_n_lags);
        add_scaled(1, &d_correlations[first], d_total.data(), d_n_lags);
    }
    return energy(d_total.data(), d_n_lags);
}

double drift_estimator::estimate(const cfloat* samples, int n_symbols, double frequency)
{
    double clock = 0;
    d_correlations.clear();
    const int n_groups = n_symbols / group_symbols;
    const int first_groups = std::max<int>(2, first_span / d_derotated.size());
    for (int done = 0; done < n_groups;) {
        for (const int goal = std::min(n_groups, std::max(first_groups, 2 * done)); done < goal;
             ++done) {
            add_group(samples, done * group_symbols, frequency, clock);
        }

        const double step = slip_step / (done * d_derotated.size());
        std::array<double, 2 * slip_steps + 1> scores{};
        for (int i = 0; i <= 2 * slip_steps; ++i) {
            scores[i] = sharpness(clock + (i - slip_steps) * step);
        }
        const int best = std::max_element(scores.begin() + 1, scores.end() - 1) - scores.begin();
        const double curvature = 2 * scores[best] - scores[best - 1] - scores[best + 1];
        if (curvature > 0) {
            const double between = (scores[best + 1] - scores[best - 1]) / (2 * curvature);
            clock += (best - slip_steps + std::clamp(between, -1.0, 1.0)) * step;
            clock = std::clamp(clock, -max_clock_offset, max_clock_offset);
        }
    }
    return clock;
}

} // namespace gr::chanest::dsp
