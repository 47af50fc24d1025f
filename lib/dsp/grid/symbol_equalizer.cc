// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/symbol_equalizer.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"

namespace gr::chanest::dsp {
namespace {

/// A slope leaks 3 / (pi j)^2 of its power into the carrier j away.
constexpr float leak_to_first = 3 / (pi * pi);
constexpr float leak_to_second = leak_to_first / 4;
constexpr float leak_to_rest = 1 - 2 * (leak_to_first + leak_to_second);
constexpr int near_carriers = 2;

/// Added to divisors that are zero in a null.
constexpr float least_gain = 1e-12f;

} // namespace

symbol_view::symbol_view(const received_cells& cells, const channel_estimate& channel, int antenna,
                         int symbol)
    : received(cells.values.row(antenna, symbol)), weight(cells.weight.row(antenna, symbol)),
      n_basis(channel.n_basis), error_var(channel.error_var.row(antenna, symbol))
{
    for (int d = 0; d < n_basis; d++) {
        basis[d] = channel.basis[d].row(antenna, symbol);
    }
}

symbol_equalizer::symbol_equalizer(const carrier_map& band)
    : d_band(band), d_inverse(band.fft_len(), fft::inverse),
      d_forward(band.fft_len(), fft::forward), d_row(band.width()), d_residual(band.width()),
      d_padded_variance(band.width() + 2 * near_carriers)
{
    const int size = band.fft_len();
    for (const double value : symbol_basis(size, std::min(size, max_basis))) {
        d_basis.push_back(value / size);
    }
    d_basis.resize(max_basis * size);
}

void symbol_equalizer::add_modulated(const cfloat* row, int degree)
{
    d_band.to_bins(row, 1, d_inverse.in());
    d_inverse.execute();
    const int size = d_forward.size();
    const cfloat* samples = d_inverse.out();
    const float* basis = &d_basis[degree * size];
    cfloat* sum = d_forward.in();
    if (degree == 1) {
        multiply_items(samples, basis, sum, size);
        return;
    }
#pragma omp simd
    for (int q = 0; q < size; q++) {
        set_iq(sum, q, iq_at(sum, q) + basis[q] * iq_at(samples, q));
    }
}

void symbol_equalizer::to_row(cfloat* row)
{
    d_forward.execute();
    d_band.to_row(d_forward.out(), 1, row);
}

CHANEST_SIMD void symbol_equalizer::one_tap(const symbol_view& symbol, float noise_var,
                                            cfloat* equalized, float* sinr) const
{
    const int width = d_band.width();
    const cfloat* received = symbol.received;
    const float* weight = symbol.weight;
    const float* error_var = symbol.error_var;
    const cfloat* level = symbol.basis[0];
    const bool moves = symbol.n_basis > 1;
    const cfloat* slope = symbol.basis[moves ? 1 : 0];
    const float near_leak = moves ? 1 - leak_to_rest : 0;
    const float steady = noise_var + (moves ? leak_to_rest * energy(slope, width) / width : 0);
#pragma omp simd
    for (int n = 0; n < width; n++) {
        const iq h = iq_at(level, n);
        const float gain = power(h);
        sinr[n] = weight[n] * gain / (steady + error_var[n] + near_leak * power(iq_at(slope, n)));
        set_iq(equalized, n, 1 / (gain + least_gain) * (iq_at(received, n) * conj(h)));
    }
}

CHANEST_SIMD void symbol_equalizer::leakage(const symbol_view& symbol, const cfloat* sent,
                                            cfloat* leaked)
{
    for (int d = 1; d < symbol.n_basis; d++) { // eqs. 9 and 12
        multiply_items(symbol.basis[d], sent, d_row.data(), d_band.width());
        add_modulated(d_row.data(), d);
    }
    to_row(leaked);
}

CHANEST_SIMD float symbol_equalizer::cancel(const symbol_view& symbol, const cfloat* mean,
                                            const float* variance, float noise_var, cfloat* cleaned,
                                            cfloat* equalized, float* sinr)
{
    const int width = d_band.width();
    const cfloat* received = symbol.received;
    const float* weight = symbol.weight;
    const float* error_var = symbol.error_var;
    const cfloat* level = symbol.basis[0];
    const cfloat* slope = symbol.basis[1];
    cfloat* residual = d_residual.data();
    float* padded = d_padded_variance.data() + near_carriers;

    leakage(symbol, mean, cleaned);
    float far_level = 0;
    float far_slope = 0;
#pragma omp simd reduction(+ : far_level, far_slope)
    for (int n = 0; n < width; n++) {
        const float is_heard = weight[n] > 0 ? 1 : 0;
        const iq h = iq_at(level, n);
        const iq y = iq_at(received, n) - iq_at(cleaned, n);
        set_iq(residual, n, is_heard * (y - h * iq_at(mean, n)));
        set_iq(cleaned, n, is_heard * y);
        padded[n] = variance[n];
        far_level += variance[n] * power(h);
        far_slope += variance[n] * power(iq_at(slope, n));
    }
    const float interference = far_slope / width;
    far_level *= leak_to_rest / width;
    far_slope *= leak_to_rest / width;

    cfloat* gathered = d_row.data();
    add_modulated(residual, 1);
    to_row(gathered);
#pragma omp simd
    for (int n = 0; n < width; n++) {
        // The response is taken as flat over the two nearest carriers on each side.
        const float near_var = leak_to_first * (padded[n - 1] + padded[n + 1]) +
                               leak_to_second * (padded[n - 2] + padded[n + 2]);
        const iq h = iq_at(level, n);
        const iq g = iq_at(slope, n);
        const float direct = power(h);
        const float leaked = power(g);
        const float noise = noise_var + error_var[n];
        const float direct_noise = noise + far_slope;
        const float gathered_noise = noise + far_level + near_var * leaked;
        // Maximum-ratio combining of the carrier itself and of what it leaked.
        const float ratio = direct_noise / (gathered_noise + near_var * direct);
        const iq cross = conj(h) * g;
        const float gain = direct + ratio * leaked;
        const float disturbance = direct * direct_noise + ratio * ratio * leaked * gathered_noise +
                                  near_var * power(cross + ratio * conj(cross));
        const iq matched = conj(h) * iq_at(residual, n) + ratio * (conj(g) * iq_at(gathered, n));
        set_iq(equalized, n, 1 / (gain + least_gain) * (gain * iq_at(mean, n) + matched));
        sinr[n] = weight[n] * gain * gain / (disturbance + least_gain * noise);
    }
    return interference;
}

} // namespace gr::chanest::dsp
