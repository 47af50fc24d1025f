// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/drift_estimator.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// Symbols that are cut with one slip, and whose pilots are pooled.
constexpr int group_symbols = 4;
/// A shorter burst slips by about a sample at most, which the guard and the estimators absorb.
constexpr int shortest_burst = 6000;
/// The first estimate spans this many samples.
constexpr int first_span = 4096;
/// The search tries this many steps of slip either way, each a quarter of the profile's peak width.
constexpr int slip_steps = 8;
constexpr double slip_step = 0.25;
/// The first estimate also tries offsets up to this, far past any crystal's, to be able to name a
/// wrong sample rate. One of those must make the profile this much sharper, as fading seldom does.
constexpr double searched_clock_offset = 5 * drift_estimator::max_clock_offset;
constexpr double convincing_sharpness = 1.3;
/// Slow fading can pass for an offset over a short span. So until this many samples have spoken,
/// the offsets that crystals have are tried again.
constexpr int longest_doubt = 1 << 17;
constexpr double crystal_offset = 100e-6;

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

void drift_estimator::add_group(span<const cfloat> burst, int first_symbol, double frequency,
                                double clock)
{
    const int n = d_format.fft_len();
    const int start = d_format.symbol_start(first_symbol);
    const int slip = std::min<long>(std::lround((start + d_derotated.size() / 2.0) * clock),
                                    burst.size() - d_derotated.size() - start);
    const cfloat* samples = burst.data();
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

double drift_estimator::sharpest(double centre, double step, int n_steps)
{
    std::vector<double> scores(2 * n_steps + 1);
    for (int i = 0; i <= 2 * n_steps; ++i) {
        scores[i] = sharpness(centre + (i - n_steps) * step);
    }
    const int best = std::max_element(scores.begin() + 1, scores.end() - 1) - scores.begin();
    const double curvature = 2 * scores[best] - scores[best - 1] - scores[best + 1];
    if (!(curvature > 0)) {
        return centre;
    }
    const double between = (scores[best + 1] - scores[best - 1]) / (2 * curvature);
    return centre + (best - n_steps + std::clamp(between, -1.0, 1.0)) * step;
}

drift_estimator::result drift_estimator::estimate(span<const cfloat> burst, double frequency)
{
    double clock = 0;
    d_correlations.clear();
    const int group_len = d_derotated.size();
    const int n_groups = (static_cast<int>(burst.size()) - d_format.symbol_start(0)) / group_len;
    const int first_groups = std::max(2, first_span / group_len);
    for (int done = 0; done < n_groups;) {
        for (const int goal = std::min(n_groups, std::max(first_groups, 2 * done)); done < goal;
             ++done) {
            add_group(burst, done * group_symbols, frequency, clock);
        }
        const double step = slip_step / (done * group_len);
        clock = sharpest(clock, step, slip_steps);
        if (done == first_groups) {
            // Past half a turn from group to group, the pilots cannot tell one offset from another.
            const double widest = std::min(searched_clock_offset, 0.5 * d_n_lags / group_len);
            const double far = sharpest(0, 2 * step, 1 + widest / (2 * step));
            clock = sharpness(far) > convincing_sharpness * sharpness(clock) ? far : clock;
        }
        if (done > first_groups && done * group_len <= longest_doubt) {
            const double near = sharpest(0, step, 1 + crystal_offset / step);
            clock = sharpness(near) > sharpness(clock) ? near : clock;
        }
        if (std::abs(clock) > max_clock_offset) {
            return { 0, true };
        }
    }
    return { clock, false };
}

} // namespace gr::chanest::dsp
