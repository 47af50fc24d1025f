// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/equalizer.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"

#include <limits>

namespace gr::chanest::dsp {
namespace {

/// Interference below this share of the noise costs under 0.1 dB, and is not worth four FFTs.
constexpr float negligible_interference = 0.02f;

/// The share of the last result that a cancellation keeps. Without it, neighbours that all correct
/// themselves at once can swap their errors back and forth.
constexpr float cancelling_inertia = 0.2f;

float slope_power(const channel_estimate& channel, int antenna)
{
    return channel.n_basis > 1 ? mean_power(channel.basis[1].plane(antenna)) : 0;
}

/// Turns a known symbol's `leakage` into its residual. Adds the squared differences between
/// neighbouring carriers' residuals to `sum`, and what they would be in noise of 1 to `count`.
CHANEST_SIMD void add_differences(const symbol_view& symbol, const cfloat* x, int width,
                                  cfloat* leakage, double& sum, double& count)
{
    const cfloat* received = symbol.received;
    const cfloat* response = symbol.basis[0];
    const float* weight = symbol.weight;
#pragma omp simd
    for (int n = 0; n < width; n++) {
        set_iq(leakage, n,
               iq_at(received, n) - iq_at(leakage, n) - iq_at(response, n) * iq_at(x, n));
    }
    float squares = 0;
    float energies = 0;
#pragma omp simd reduction(+ : squares, energies)
    for (int n = 1; n < width; n++) {
        const float heard = weight[n] * weight[n - 1] > 0 ? 1 : 0;
        squares += heard *
                   power(iq_at(leakage, n) * iq_at(x, n - 1) - iq_at(leakage, n - 1) * iq_at(x, n));
        energies += heard * (power(iq_at(x, n)) + power(iq_at(x, n - 1)));
    }
    sum += squares;
    count += energies;
}

} // namespace

equalizer::equalizer(const carrier_map& band)
    : d_equalizer(band), d_symbols(band.width()), d_sinr(band.width())
{
}

CHANEST_SIMD void equalizer::combine(float kept, float added, cfloat* symbols, float* sinr)
{
    const cfloat* new_symbols = d_symbols.data();
    const float* new_sinr = d_sinr.data();
    const int width = d_sinr.size();
#pragma omp simd
    for (int n = 0; n < width; n++) {
        const float before = kept * sinr[n];
        const float now = added * new_sinr[n];
        sinr[n] = before + now;
        const float inverse = 1 / (sinr[n] + 1e-30f);
        set_iq(symbols, n, inverse * (before * iq_at(symbols, n) + now * iq_at(new_symbols, n)));
    }
}

void equalizer::one_tap(const received_cells& received, const channel_estimate& channel,
                        span<const float> noise_var, equalized_cells& out)
{
    out.symbols.resize(1, received.values.n_symbols(), received.values.width());
    out.sinr.resize_like(out.symbols);
    for (int k = 0; k < out.symbols.n_symbols(); k++) {
        one_tap(received, channel, noise_var, k, out.symbols.row(k), out.sinr.row(k));
    }
}

void equalizer::one_tap(const received_cells& received, const channel_estimate& channel,
                        span<const float> noise_var, int symbol, cfloat* symbols, float* sinr)
{
    d_equalizer.one_tap({ received, channel, 0, symbol }, noise_var[0], symbols, sinr);
    for (int a = 1; a < received.n_antennas(); a++) {
        d_equalizer.one_tap({ received, channel, a, symbol }, noise_var[a], d_symbols.data(),
                            d_sinr.data());
        combine(1, 1, symbols, sinr);
    }
}

void equalizer::cancel(const received_cells& received, const channel_estimate& channel,
                       const soft_cells& sent, span<const float> noise_var,
                       cell_array<cfloat>& cleaned, equalized_cells& out)
{
    d_interference.resize(received.n_antennas());
    bool matters = false;
    for (int a = 0; a < received.n_antennas(); a++) {
        d_interference[a] = slope_power(channel, a);
        matters |= d_interference[a] > negligible_interference * noise_var[a];
    }
    cleaned.resize_like(received.values);
    if (!matters) {
        std::copy_n(received.values.data(), cleaned.size(), cleaned.data());
        one_tap(received, channel, noise_var, out);
        return;
    }
    std::fill(d_interference.begin(), d_interference.end(), 0);
    for (int k = 0; k < cleaned.n_symbols(); k++) {
        allow_interruption();
        for (int a = 0; a < received.n_antennas(); a++) {
            d_interference[a] +=
                d_equalizer.cancel({ received, channel, a, k }, sent.mean.row(k),
                                   sent.variance.row(k), noise_var[a], cleaned.row(a, k),
                                   d_symbols.data(), d_sinr.data()) /
                cleaned.n_symbols();
            combine(a == 0 ? cancelling_inertia : 1, 1 - cancelling_inertia, out.symbols.row(k),
                    out.sinr.row(k));
        }
    }
}

void equalizer::fit_slopes(const observation& seen, channel_estimate& channel)
{
    const int n_symbols = seen.grid.n_symbols();
    const int width = seen.grid.width();
    if (channel.n_basis > 1 || n_symbols < 2) {
        return;
    }
    channel.resize(seen.received, 2);
    std::vector<cfloat> residual(width);
    for (int a = 0; a < seen.received.n_antennas(); a++) {
        slopes_from_neighbours(seen.grid, a, channel);
        double match = 0;
        double total = std::numeric_limits<double>::min();
        const bool matters = slope_power(channel, a) > negligible_interference * seen.noise_var[a];
        for (int k = 0; matters && k < n_symbols; k++) {
            const symbol_view symbol(seen.received, channel, a, k);
            if (std::any_of(symbol.weight, symbol.weight + width, [](float w) { return w > 0; })) {
                d_equalizer.leakage(symbol, seen.sent.mean.row(k), d_symbols.data());
                multiply_items(symbol.basis[0], seen.sent.mean.row(k), residual.data(), width);
                add_scaled(-1, symbol.received, residual.data(), width);
                match -= inner_product(residual.data(), d_symbols.data(), width).real();
                total += energy(d_symbols.data(), width);
            }
        }
        const span<cfloat> slopes = channel.basis[1].plane(a);
        copy_scaled(std::clamp(match / total, 0.0, 1.0), slopes.data(), slopes.data(),
                    slopes.size());
    }
}

float equalizer::noise_alone(const observation& seen, const channel_estimate& channel, int antenna,
                             float total)
{
    const resource_grid& grid = seen.grid;
    const float interference = slope_power(channel, antenna);
    if (interference < negligible_interference * total) {
        return std::max(total - interference, least_noise);
    }
    // In a symbol without data the interference can be cancelled. The estimate's error is left,
    // but it is smooth, and drops out of the difference between neighbouring carriers. The first
    // symbol is passed over: nothing before it helps to find its slope.
    double sum = 0;
    double count = 0;
    for (int k = 1; k < grid.n_symbols(); k++) {
        if (!grid.data_positions(k).empty()) {
            continue;
        }
        const symbol_view symbol(seen.received, channel, antenna, k);
        const cfloat* x = grid.known(k);
        cfloat* residual = d_symbols.data();
        d_equalizer.leakage(symbol, x, residual);
        add_differences(symbol, x, grid.width(), residual, sum, count);
    }
    // Without such a symbol, both terms of the difference are rough. Later passes measure anew.
    constexpr float least_share = 0.25f;
    const float noise_var = count > 0 ? std::min<float>(sum / count, total)
                                      : std::max(total - interference, least_share * total);
    return std::max(noise_var, least_noise);
}

} // namespace gr::chanest::dsp
