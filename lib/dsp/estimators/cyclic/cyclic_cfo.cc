// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/cyclic/cyclic_cfo.h"

#include "dsp/common/simd.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace gr::chanest::dsp {
namespace {

/// Lags `lag` and `-lag` hold the same products, so each lag but zero counts twice.
float lag_multiplicity(int lag) { return lag == 0 ? 1.0F : 2.0F; }

double wrap_carrier(double frequency) { return frequency - 0.5 * std::floor(2 * frequency + 0.5); }

/// Scales to a mean power of 1 / size, which makes a sum of products their mean.
CHANEST_SIMD void scale_to_unit_energy(span<const cfloat> in, cfloat* out)
{
    double energy = 0;
#pragma omp simd reduction(+ : energy)
    for (std::size_t n = 0; n < in.size(); ++n) {
        energy += power(cdouble(in[n].real(), in[n].imag()));
    }
    const auto gain = static_cast<float>(1 / std::sqrt(energy));
    if (!std::isfinite(energy) || !std::isfinite(gain)) {
        std::fill_n(out, in.size(), cfloat());
        return;
    }
    for (std::size_t n = 0; n < in.size(); ++n) {
        out[n] = in[n] * gain;
    }
}

CHANEST_SIMD void multiply_lagged(const cfloat* y, int lag, int count, cfloat* __restrict out)
{
    for (int n = 0; n < count; ++n) {
        out[n] = y[n + lag] * y[n];
    }
}

CHANEST_SIMD void add_line_power(const cfloat* lines, float weight, span<float> grid)
{
    for (std::size_t k = 0; k < grid.size(); ++k) {
        grid[k] += weight * power(lines[k]);
    }
}

/// The sums of t^k x(n) carrier(n) for k = 0, 1, 2, where t is n counted from the middle.
CHANEST_SIMD std::array<cdouble, 3> line_moments(span<const cfloat> x, const cfloat* carrier)
{
    double re0 = 0, im0 = 0, re1 = 0, im1 = 0, re2 = 0, im2 = 0;
    const int count = static_cast<int>(x.size());
#pragma omp simd reduction(+ : re0, im0, re1, im1, re2, im2)
    for (int n = 0; n < count; ++n) {
        const double re = x[n].real() * carrier[n].real() - x[n].imag() * carrier[n].imag();
        const double im = x[n].real() * carrier[n].imag() + x[n].imag() * carrier[n].real();
        const double t = n - 0.5 * count;
        re0 += re;
        im0 += im;
        re1 += t * re;
        im1 += t * im;
        re2 += t * t * re;
        im2 += t * t * im;
    }
    return { cdouble(re0, im0), cdouble(re1, im1), cdouble(re2, im2) };
}

int checked_grid_len(int block_len, int max_lag, int grid_len)
{
    require(max_lag >= 0 && max_lag < block_len, "max_lag must be from 0 to the block's length");
    require(grid_len >= block_len, "the grid must be at least as long as the block");
    return grid_len;
}

} // namespace

cyclic_cfo::cyclic_cfo(int block_len, int max_lag, int grid_len)
    : d_block_len(block_len), d_max_lag(max_lag),
      d_fft(checked_grid_len(block_len, max_lag, grid_len), fft::forward), d_scaled(block_len),
      d_products(static_cast<std::size_t>(max_lag + 1) * block_len), d_carrier(block_len),
      d_grid(grid_len)
{
}

span<const cfloat> cyclic_cfo::products(int lag) const
{
    return span<const cfloat>(d_products)
        .row(lag, d_block_len)
        .subspan(0, std::max(d_count - lag, 0));
}

span<const float> cyclic_cfo::search(span<const cfloat> samples)
{
    require(samples.size() <= d_scaled.size(), "more samples than the block's length");
    std::fill_n(d_fft.in(), d_count, cfloat());
    d_count = static_cast<int>(samples.size());
    scale_to_unit_energy(samples, d_scaled.data());
    std::fill(d_grid.begin(), d_grid.end(), 0.0F);
    for (int lag = 0; lag <= d_max_lag && lag < d_count; ++lag) {
        const int count = d_count - lag;
        cfloat* row = span<cfloat>(d_products).row(lag, d_block_len).data();
        multiply_lagged(d_scaled.data(), lag, count, row); // eq. 3
        std::copy_n(row, count, d_fft.in());
        std::fill(d_fft.in() + count, d_fft.in() + d_count, cfloat());
        d_fft.execute();
        add_line_power(d_fft.out(), lag_multiplicity(lag), d_grid); // eq. 9
    }
    return d_grid;
}

int cyclic_cfo::peaks(span<peak> best) const
{
    const int size = d_fft.size();
    const int wanted = static_cast<int>(best.size());
    int found = 0;
    float lowest = 0;
    for (int k = 0; k < size && wanted > 0; ++k) {
        const float here = d_grid[k];
        if (here <= lowest) {
            continue;
        }
        const float left = d_grid[k == 0 ? size - 1 : k - 1];
        const float right = d_grid[k == size - 1 ? 0 : k + 1];
        if (here <= left || here < right) {
            continue;
        }
        found = std::min(found + 1, wanted);
        int place = found - 1;
        for (; place > 0 && best[place - 1].criterion < here; --place) {
            best[place] = best[place - 1];
        }
        const float vertex = 0.5F * (right - left) / ((here - left) + (here - right));
        best[place] = { wrap_carrier((k + static_cast<double>(vertex)) / (2.0 * size)), here };
        lowest = found == wanted ? best[found - 1].criterion : 0;
    }
    return found;
}

void cyclic_cfo::tune(double frequency)
{
    const cdouble step = phasor(-2 * frequency);
    cdouble carrier = 1;
    for (int n = 0; n < d_count; ++n) {
        d_carrier[n] = cfloat(carrier);
        carrier *= step;
    }
}

cyclic_cfo::peak cyclic_cfo::refine(double frequency)
{
    constexpr int most_steps = 8;    // they cover twice the line's width
    constexpr double settled = 1e-2; // of the longest step; cubic convergence leaves far less
    const double longest_step = 0.125 / std::max(d_count, 1); // a quarter of the line's width
    double criterion = 0;
    for (int i = 0; i < most_steps; ++i) {
        tune(frequency);
        criterion = 0;
        double slope = 0; // derivatives of J / 2 by the line's angular frequency
        double curvature = 0;
        for (int lag = 0; lag <= d_max_lag; ++lag) {
            const auto [r, first, second] = line_moments(products(lag), d_carrier.data());
            const double weight = lag_multiplicity(lag);
            criterion += weight * power(r);
            slope += weight * (std::conj(r) * first).imag();
            curvature += weight * (power(first) - (std::conj(r) * second).real());
        }
        if (slope == 0) {
            break;
        }
        const double step =
            curvature < 0 ? -slope / curvature / (4 * pi) : std::copysign(longest_step, slope);
        frequency += std::clamp(step, -longest_step, longest_step);
        if (std::abs(step) < settled * longest_step) {
            break;
        }
    }
    return { wrap_carrier(frequency), static_cast<float>(criterion) };
}

float cyclic_cfo::lag_power(double frequency, int lag)
{
    require(lag >= 0 && lag <= d_max_lag, "no such lag");
    tune(frequency);
    return static_cast<float>(power(line_moments(products(lag), d_carrier.data())[0]));
}

double cyclic_cfo::variance(double frequency)
{
    constexpr int parts = 16; // their 14 degrees of freedom give the variance to 40%
    std::array<cdouble, parts> line{};
    tune(frequency);
    for (int lag = 0; lag <= d_max_lag; ++lag) {
        const span<const cfloat> x = products(lag);
        std::array<cdouble, parts> sums;
        cdouble r = 0;
        for (int p = 0; p < parts; ++p) {
            const std::size_t first = x.size() * p / parts;
            const std::size_t count = x.size() * (p + 1) / parts - first;
            sums[p] = line_moments(x.subspan(first, count), d_carrier.data() + first)[0];
            r += sums[p];
        }
        for (int p = 0; p < parts; ++p) {
            line[p] += static_cast<double>(lag_multiplicity(lag)) * std::conj(r) * sums[p];
        }
    }

    // The estimate is the slope of a straight line through the parts' phases, each weighted by
    // its amplitude. The quadrature components are that fit's residuals.
    double amplitude = 0, moment = 0, inertia = 0, residual = 0;
    for (int p = 0; p < parts; ++p) {
        amplitude += line[p].real();
        moment += p * line[p].real();
        inertia += p * p * line[p].real();
        residual += line[p].imag() * line[p].imag() / (parts - 2);
    }
    const double centre = moment / amplitude;
    inertia -= centre * moment;
    if (!(amplitude > 0 && inertia > 0)) {
        return std::numeric_limits<double>::infinity();
    }
    double leverage = 0;
    for (int p = 0; p < parts; ++p) {
        leverage += (p - centre) * (p - centre);
    }
    const double radians_per_cycle = 4 * pi * d_count / parts;
    return residual * leverage / std::pow(inertia * radians_per_cycle, 2);
}

} // namespace gr::chanest::dsp
