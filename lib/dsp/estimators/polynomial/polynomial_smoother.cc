// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/polynomial/polynomial_smoother.h"

#include "dsp/common/polynomial_basis.h"
#include "dsp/common/simd.h"
#include "dsp/estimators/polynomial/row_math.h"

#include <algorithm>
#include <limits>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// A tap fit leaves at least about this many independent errors in a symbol.
constexpr float tap_fit_freedom = 8;
/// The top degrees in time that show how correlated errors spread over the degrees in frequency.
constexpr int n_noise_degrees = 4;
/// A fit of no more degrees in time has little to gain from following the common phase.
constexpr int few_degrees = 4;
/// Shrinking stays better than not shrinking until the noise is overstated twofold.
constexpr float noise_headroom = 1.5f;

} // namespace

polynomial_smoother::polynomial_smoother(span<const int> carriers, errors kind)
    : d_n_carriers(carriers.size()), d_width(split_grid::padded(d_n_carriers)), d_kind(kind),
      d_freedom(kind == errors::white ? d_n_carriers : tap_fit_freedom), d_across(carriers),
      d_steady(d_n_carriers), d_jittery(d_n_carriers), d_fitted(max_symbols, d_n_carriers),
      d_scratch(max_symbols, d_n_carriers), d_energy(d_width), d_steadied(d_width), d_noise(d_width)
{
}

smoothing_window polynomial_smoother::window_for(int next, int n_symbols)
{
    constexpr int margin = 4; // a fit is poorest at its ends, so windows overlap
    const int size = std::min(n_symbols, max_symbols);
    const int first = std::clamp(next - margin, 0, n_symbols - size);
    return { first, size, first + size == n_symbols ? n_symbols : first + size - margin };
}

/// The basis by degree, followed by its transpose.
const float* polynomial_smoother::time_basis(int n_symbols)
{
    std::vector<float>& both = d_time_bases[n_symbols];
    if (both.empty()) {
        const std::vector<double> basis = window_polynomials(n_symbols, n_symbols);
        both.assign(basis.begin(), basis.end());
        for (int k = 0; k < n_symbols; ++k) {
            for (int degree = 0; degree < n_symbols; ++degree) {
                both.push_back(basis[degree * n_symbols + k]);
            }
        }
    }
    return both.data();
}

CHANEST_SIMD void polynomial_smoother::find_phases(const float* rows)
{
    cfloat total = 0;
    d_jittery.phase[0] = 1;
    for (int k = 1; k < d_n_symbols; ++k) {
        const float* row = rows + 2 * d_width * k;
        const cfloat step = correlate_rows(row, row - 2 * d_width, d_width);
        d_jittery.phase[k] = d_jittery.phase[k - 1] * unit_phasor(step);
        total += step;
    }
    const cfloat mean_step = unit_phasor(total);
    d_steady.phase[0] = 1;
    for (int k = 1; k < d_n_symbols; ++k) {
        d_steady.phase[k] = d_steady.phase[k - 1] * mean_step;
    }
}

CHANEST_SIMD void polynomial_smoother::expand(const float* rows, const float* basis,
                                              expansion& result)
{
    const int n = d_n_symbols;
    const int stride = 2 * d_width;
    // Polynomials of even degree are symmetric and the others antisymmetric, so the sums and the
    // differences of mirrored symbols halve the work of eq. 22.
    const int n_even = (n + 1) / 2;
    const int n_odd = n / 2;
    for (int k = 0; k < n_even; ++k) {
        float* sum = d_scratch.re(k);
        scale_row(rows + stride * k, std::conj(result.phase[k]), sum, d_width);
        if (k < n_odd) {
            const int mirrored = n - 1 - k;
            float* difference = d_scratch.re(n_even + k);
            scale_row(rows + stride * mirrored, std::conj(result.phase[mirrored]), difference,
                      d_width);
#pragma omp simd
            for (int i = 0; i < stride; ++i) {
                const float late = difference[i];
                difference[i] = sum[i] - late;
                sum[i] += late;
            }
        }
    }
    multiply_rows({ basis, 2 * n }, { d_scratch.re(0), stride },
                  { result.coefficients.re(0), 2 * stride }, n_even, n_even, stride);
    multiply_rows({ basis + n, 2 * n }, { d_scratch.re(n_even), stride },
                  { result.coefficients.re(1), 2 * stride }, n_odd, n_odd, stride);
    for (int degree = 0; degree < n; ++degree) {
        result.energy[degree] = row_energy(result.coefficients.re(degree), d_width);
    }
}

/// Eq. 46 degree by degree: one that is dropped costs its energy less the noise in it, and one
/// that is kept costs the noise that survives shrinking, plus a toll against chance.
void polynomial_smoother::choose_order(expansion& candidate, float noise) const
{
    const float toll = 3 * noise / d_freedom;
    float dropped = 0;
    float change = 0; // of the risk, against keeping every degree
    float best = 0;
    candidate.order = d_n_symbols;
    candidate.risk = 0;
    for (int degree = d_n_symbols - 1; degree >= 0; --degree) {
        const float energy = candidate.energy[degree];
        const float signal = energy - noise;
        const float kept = signal > 0 ? noise * (signal / energy) : signal;
        candidate.risk += kept;
        change += signal - kept - toll;
        dropped += signal - kept;
        if (degree > 0 && change <= best) {
            best = change;
            candidate.order = degree;
            candidate.risk += dropped;
            dropped = 0;
        }
    }
}

void polynomial_smoother::shrink_by_symbol(expansion& chosen, float noise)
{
    for (int degree = 0; degree < chosen.order; ++degree) {
        const float energy = chosen.energy[degree];
        d_noise_kept[degree] = energy > noise ? 1 - noise / energy : 0;
        float* row = chosen.coefficients.re(degree);
        scale_row(row, d_noise_kept[degree], row, d_width);
    }
}

CHANEST_SIMD void polynomial_smoother::shrink_by_carrier(expansion& chosen, float noise)
{
    const int width = d_width;
    float* energy = d_energy.data();
    float* steadied = d_steadied.data();
    float* floor = d_noise.data();
    if (d_kind == errors::white) {
        std::fill_n(floor, d_n_carriers, noise / d_n_carriers);
    } else {
        d_across.analyse(chosen.coefficients.re(d_n_symbols - n_noise_degrees), d_scratch.re(0),
                         n_noise_degrees);
        std::fill_n(energy, width, 0.0f);
        for (int part = 0; part < 2 * n_noise_degrees; ++part) {
            const float* values = d_scratch.re(0) + part * width;
#pragma omp simd
            for (int i = 0; i < width; ++i) {
                energy[i] += values[i] * values[i] * (1.0f / n_noise_degrees);
            }
        }
        d_across.steady(energy, floor);
    }

    d_across.analyse(chosen.coefficients.re(0), d_scratch.re(0), chosen.order);
    for (int degree = 0; degree < chosen.order; ++degree) {
        float* re = d_scratch.re(degree);
        float* im = d_scratch.im(degree);
#pragma omp simd
        for (int i = 0; i < width; ++i) {
            energy[i] = re[i] * re[i] + im[i] * im[i];
        }
        d_across.steady(energy, steadied);
        const float overstate = d_kind == errors::white ? noise_headroom : 1.0f;
        float kept = 0;
#pragma omp simd reduction(+ : kept)
        for (int i = 0; i < width; ++i) {
            const float total = steadied[i] + std::numeric_limits<float>::min();
            const float excess = total - overstate * floor[i];
            const float gain = (excess > 0 ? excess : 0) / total;
            re[i] *= gain;
            im[i] *= gain;
            kept += gain * floor[i];
        }
        d_noise_kept[degree] = std::min(kept / noise, 1.0f);
    }
    d_across.synthesise(d_scratch.re(0), chosen.coefficients.re(0), chosen.order);
}

CHANEST_SIMD void polynomial_smoother::rebuild(const expansion& chosen, const float* basis,
                                               float noise)
{
    const int n = d_n_symbols;
    const int stride = 2 * d_width;
    const float* by_symbol = basis + n * n;
    multiply_rows({ by_symbol, n }, { chosen.coefficients.re(0), stride },
                  { d_fitted.re(0), stride }, n, chosen.order, stride); // eq. 23
    const float in_phase = &chosen == &d_jittery ? 0.5f / d_freedom : 0.0f;
    for (int k = 0; k < n; ++k) {
        scale_row(d_fitted.re(k), chosen.phase[k], d_fitted.re(k), d_width);
        float fraction = in_phase;
        for (int degree = 0; degree < chosen.order; ++degree) { // eq. 44
            const float value = by_symbol[k * n + degree];
            fraction += d_noise_kept[degree] * value * value;
        }
        d_error_var[k] = std::min(fraction, 1.0f) * noise / d_n_carriers;
    }
}

/// The energy of one symbol's errors. The top degrees hold that much, and perhaps channel too.
float polynomial_smoother::find_noise(const expansion& from, float error_var) const
{
    const float* end = from.energy.data() + d_n_symbols;
    const int n_top = (d_n_symbols + 2) / 3;
    const float top = std::accumulate(end - n_top, end, 0.0f) / n_top;
    return std::min(top, error_var * d_n_carriers * (n_top > 2 ? noise_headroom : 1.0f));
}

/// The energy that the common phase's jitter puts into each of the top degrees.
float polynomial_smoother::jitter_energy() const
{
    const auto wander = [this](int k) { return d_jittery.phase[k] * std::conj(d_steady.phase[k]); };
    float bends = 0;
    for (int k = 2; k < d_n_symbols; ++k) {
        bends += power(wander(k) - 2.0f * wander(k - 1) + wander(k - 2));
    }
    const float total =
        std::accumulate(d_steady.energy.data(), d_steady.energy.data() + d_n_symbols, 0.0f);
    return total / d_n_symbols * bends / (6 * std::max(d_n_symbols - 2, 1));
}

void polynomial_smoother::smooth(const float* rows, int n_symbols, float error_var)
{
    d_n_symbols = n_symbols;
    const float* basis = time_basis(n_symbols);
    find_phases(rows);
    expand(rows, basis, d_steady);
    float noise = find_noise(d_steady, error_var);
    choose_order(d_steady, noise);

    expansion* chosen = &d_steady;
    if (d_steady.order > few_degrees || jitter_energy() > noise / 4) {
        expand(rows, basis, d_jittery);
        noise = std::min(noise, find_noise(d_jittery, error_var));
        choose_order(d_steady, noise);
        choose_order(d_jittery, noise);
        // A phase for each symbol is one more real parameter a symbol, which eq. 46 counts twice.
        if (d_jittery.risk + noise * n_symbols / d_freedom < d_steady.risk) {
            chosen = &d_jittery;
        }
    }
    if (!(noise > 0 && std::isfinite(noise + chosen->energy[0]))) {
        std::copy_n(rows, 2 * d_width * n_symbols, d_fitted.re(0));
        d_error_var.fill(error_var);
        return;
    }

    // A tap fit is smooth across carriers already. Once time has taken four fifths of its
    // error, the rest is not worth another transform.
    const bool worth_it = 5 * chosen->order > n_symbols;
    if (d_kind == errors::white || (worth_it && chosen->order + n_noise_degrees <= n_symbols)) {
        shrink_by_carrier(*chosen, noise);
    } else {
        shrink_by_symbol(*chosen, noise);
    }
    rebuild(*chosen, basis, noise);
}

} // namespace gr::chanest::dsp
