// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/kalman/bem_em.h"

#include "dsp/kalman/bem_kalman.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>

namespace gr::chanest::dsp {

using Eigen::MatrixXcd;

namespace {

/// The highest point of `score` from `low` to `high`. The best three peaks on a grid are refined,
/// because at high SNR a peak can be so sharp that the grid misjudges its height.
double highest_peak(const std::function<double(double)>& score, double low, double high,
                    double step)
{
    const int intervals = std::max(1, static_cast<int>(std::ceil((high - low) / step)));
    step = (high - low) / intervals;
    std::vector<double> grid(intervals + 1);
    for (int i = 0; i <= intervals; i++) {
        grid[i] = score(low + i * step);
    }
    std::vector<std::pair<double, double>> peaks; // height, place
    for (int i = 0; i <= intervals; i++) {
        if (grid[i] >= grid[std::max(i - 1, 0)] && grid[i] >= grid[std::min(i + 1, intervals)]) {
            peaks.emplace_back(grid[i], low + i * step);
        }
    }
    if (peaks.empty() || peaks.size() == grid.size()) { // no place is better than another
        return (low + high) / 2;
    }
    std::sort(peaks.rbegin(), peaks.rend());
    peaks.resize(std::min<std::size_t>(peaks.size(), 3));
    for (auto& [height, place] : peaks) {
        for (int halvings = 1; halvings <= 14; halvings++) {
            const double reach = std::ldexp(step, -halvings);
            for (const double trial :
                 { std::max(place - reach, low), std::min(place + reach, high) }) {
                if (const double value = score(trial); value > height) {
                    height = value;
                    place = trial;
                    break;
                }
            }
        }
    }
    return std::max_element(peaks.begin(), peaks.end())->second;
}

} // namespace

bem_em::bem_em(const bem_em_settings& settings, span<const cdouble> samples,
               span<const cdouble> symbols)
{
    require(settings.fft_len >= 1 && !samples.empty() && samples.size() % settings.fft_len == 0,
            "samples must hold whole symbols");
    require(symbols.size() == samples.size(), "symbols must have the shape of samples");
    require(!settings.delays.empty() && settings.delays.size() == settings.powers.size(),
            "delays and powers must have one entry a path");
    d_kalman = std::make_unique<kalman>(settings, samples, symbols);
}

bem_em::~bem_em() = default;

double bem_em::most_likely_cfo(double max_cfo) const
{
    // The peak narrows as symbols are added. Searching the whole range on the first few and then
    // doubling their number keeps the cost linear in the block's length.
    double low = -max_cfo;
    double high = max_cfo;
    for (int count = 16;; count *= 2) {
        count = std::min(count, d_kalman->size());
        const double step = 0.125 / d_kalman->aperture(count);
        const double cfo = highest_peak(
            [&](double trial) { return d_kalman->log_likelihood(trial, count); }, low, high, step);
        if (count == d_kalman->size()) {
            return cfo;
        }
        low = std::max(cfo - 8 * step, -max_cfo);
        high = std::min(cfo + 8 * step, max_cfo);
    }
}

double bem_em::em_step(double cfo) const
{
    MatrixXcd states;
    d_kalman->filter(cfo, d_kalman->size(), states);
    d_kalman->smooth(states);

    // Of eq. 21, only the real part of the de-rotated sum of these products depends on the offset.
    // Newton steps with an upper bound for the curvature climb it without overshoot.
    const MatrixXcd products = d_kalman->correlate(states);
    for (int climb = 0; climb < 50; climb++) {
        double slope = 0;
        double curvature = std::numeric_limits<double>::min();
        const cdouble turn = phasor(-cfo / products.rows());
        for (int k = 0; k < products.cols(); k++) {
            cdouble rotation = std::polar(1.0, -cfo * d_kalman->phase_slope(k, 0));
            for (int q = 0; q < products.rows(); q++, rotation *= turn) {
                const double lever = d_kalman->phase_slope(k, q);
                slope += lever * (products(q, k) * rotation).imag();
                curvature += lever * lever * std::sqrt(power(products(q, k)));
            }
        }
        cfo += slope / curvature;
        if (std::abs(slope) < 1e-9 * curvature) {
            break;
        }
    }
    return cfo;
}

double bem_em::cfo_var(double cfo) const
{
    const int count = d_kalman->size();
    const double step = 0.005 / d_kalman->aperture(count);
    const double drop = 2 * d_kalman->log_likelihood(cfo, count) -
                        d_kalman->log_likelihood(cfo - step, count) -
                        d_kalman->log_likelihood(cfo + step, count);
    return drop > 0 ? step * step / drop : std::numeric_limits<double>::infinity();
}

bem_gains bem_em::gains(double cfo) const
{
    bem_gains result;
    MatrixXcd states;
    d_kalman->filter(cfo, d_kalman->size(), states);
    result.filtered = d_kalman->gains(states);
    d_kalman->smooth(states);
    result.smoothed = d_kalman->gains(states);
    result.error_var = d_kalman->error_var();
    return result;
}

} // namespace gr::chanest::dsp
