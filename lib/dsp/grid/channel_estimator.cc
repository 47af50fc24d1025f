// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/channel_estimator.h"

#include "dsp/common/iq.h"
#include "dsp/common/polynomial_basis.h"
#include "dsp/common/simd.h"

#include <limits>

namespace gr::chanest::dsp {
namespace {

/// A cell keeps 1 - lost of its information, which is negative between two points and makes a fit
/// unstable. 1 / (1 + this times lost)^2 stands in. Its mean over QAM in noise is about the same.
constexpr float loss_slope = 2;

/// Below this SINR a soft decision says more about the noise that was assumed than about the
/// channel, and fades out.
constexpr float faint_sinr = 1.5f;

} // namespace

void soft_cells::reset(const resource_grid& grid)
{
    mean.resize(1, grid.n_symbols(), grid.width());
    variance.resize_like(mean);
    std::copy_n(grid.known(0), mean.size(), mean.data());
    variance.fill(0);
    for (int k = 0; k < grid.n_symbols(); k++) {
        float* row = variance.row(k);
        for (const int position : grid.data_positions(k)) {
            row[position] = 1;
        }
    }
}

void channel_estimate::resize(const received_cells& received, int count)
{
    n_basis = count;
    for (int d = 0; d < count; d++) {
        basis[d].resize_like(received.values);
    }
    error_var.resize_like(received.values);
    noise_var.resize(received.n_antennas());
}

std::vector<double> symbol_basis(int fft_len, int n_basis)
{
    require(n_basis >= 1 && n_basis <= fft_len, "n_basis must be from 1 to the symbol's length");
    std::vector<double> basis = window_polynomials(fft_len, n_basis);
    for (double& value : basis) {
        value *= std::sqrt(fft_len);
    }
    return basis;
}

void slopes_from_neighbours(const resource_grid& grid, int antenna, channel_estimate& channel)
{
    const int width = grid.width();
    for (int k = 0; k < grid.n_symbols(); k++) {
        const int before = std::max(k - 1, 0);
        const int after = std::min(k + 1, grid.n_symbols() - 1);
        // A ramp that rises by 1 has an RMS of 1 / sqrt(12).
        const float gain = grid.duty() / std::sqrt(12.0) / std::max(after - before, 1);
        cfloat* slopes = channel.basis[1].row(antenna, k);
        copy_scaled(gain, channel.response().row(antenna, after), slopes, width);
        add_scaled(-gain, channel.response().row(antenna, before), slopes, width);
    }
}

void measure_pilots(const observation& seen, int antenna, int symbol, cfloat* weighted,
                    float* weights)
{
    const cfloat* y = seen.received.values.row(antenna, symbol);
    const float* belief = seen.received.weight.row(antenna, symbol);
    const cfloat* x = seen.grid.known(symbol);
    for (const int n : seen.grid.pilot_positions(symbol)) {
        set_iq(weighted++, 0, belief[n] * (conj(iq_at(x, n)) * iq_at(y, n)));
        *weights++ = belief[n] * power(x[n]);
    }
}

CHANEST_SIMD soft_information measure_response(const observation& seen,
                                               const channel_estimate& channel, int antenna,
                                               int symbol, cfloat* weighted, float* weights)
{
    const int width = seen.grid.width();
    const cfloat* received = seen.received.values.row(antenna, symbol);
    const float* belief = seen.received.weight.row(antenna, symbol);
    const cfloat* mean = seen.sent.mean.row(symbol);
    const float* variance = seen.sent.variance.row(symbol);
    const cfloat* response = channel.response().row(antenna, symbol);
    const float* error_var = channel.error_var.row(antenna, symbol);
    const float precision = 1 / seen.noise_var[antenna];
    float complete = std::numeric_limits<float>::min();
    float observed = 0;
#pragma omp simd reduction(+ : complete, observed)
    for (int n = 0; n < width; n++) {
        const iq h = iq_at(response, n);
        const iq x = iq_at(mean, n);
        const float energy = power(x) + variance[n];
        const float error = precision * error_var[n];
        const float sinr = belief[n] * precision * power(h) / (1 + error);
        // Louis (1982): the variance of the complete data's score is the information that is lost.
        const float lost = variance[n] * (1 + sinr) / (energy + std::numeric_limits<float>::min());
        const float is_data = variance[n] > 0 ? 1 : 0;
        const float heard =
            1 - is_data * faint_sinr * faint_sinr / (sinr * sinr + faint_sinr * faint_sinr);
        const float root = 1 + loss_slope * lost;
        const float counts = belief[n] * heard / (1 + error * (root < 2 ? root - 1 : 1));
        const float weight = counts * energy / (root * root);
        weights[n] = weight;
        set_iq(weighted, n, counts * (conj(x) * iq_at(received, n) - energy * h) + weight * h);
        complete += is_data * counts * energy;
        observed += is_data * weight;
    }
    // Take out what the stand-in gives to cells that tell nothing.
    constexpr float idle_share = 1 / ((1 + loss_slope) * (1 + loss_slope));
    const float share = std::max(observed / complete - idle_share, 0.0f) / (1 - idle_share);
    // Errors of the estimate make neighbours err together, so uncertain symbols count less still.
    const float kept = share * share * complete / (observed + std::numeric_limits<float>::min());
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int n = 0; n < width; n++) {
        const float factor = variance[n] > 0 ? kept : 1;
        set_iq(weighted, n, factor * iq_at(weighted, n));
        weights[n] *= factor;
        total += weights[n];
    }
    return { share, total / width };
}

} // namespace gr::chanest::dsp
