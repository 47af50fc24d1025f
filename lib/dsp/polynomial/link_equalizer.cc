// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/link_equalizer.h"

#include "dsp/common/simd.h"
#include "dsp/polynomial/interference.h"

#include <cstring>

namespace gr::chanest::dsp {
namespace {

constexpr float max_sinr = 1e8f;

/// From x to the nearest of up to eight levels, by folding the axis at its centres of symmetry.
float distance_to_level(float x, float outer_fold, float inner_fold, float innermost)
{
    return std::abs(std::abs(std::abs(x) - outer_fold) - inner_fold) - innermost;
}

} // namespace

link_equalizer::link_equalizer(const profile& parameters, bool smooth)
    : d_format(parameters), d_smooth(smooth),
      d_smoother(d_format.carriers(), polynomial_smoother::errors::correlated),
      d_estimates(polynomial_smoother::max_symbols, d_format.n_occupied()),
      d_symbols(d_format.n_occupied()), d_sinr(d_format.n_occupied()),
      d_misfit(d_format.n_occupied()), d_data_misfit(d_format.n_data())
{
}

CHANEST_SIMD float link_equalizer::load(const input& in, const smoothing_window& window)
{
    const int n = d_format.n_occupied();
    std::array<float, polynomial_smoother::max_symbols> sums{};
    for (int k = 0; k < window.size; ++k) {
        const auto* from = reinterpret_cast<const float*>(&in.estimate[(window.first + k) * n]);
        const float* error_var = &in.error_var[(window.first + k) * n];
        float* re = d_estimates.re(k);
        float* im = d_estimates.im(k);
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (std::ptrdiff_t i = 0; i < n; ++i) {
            re[i] = from[2 * i];
            im[i] = from[2 * i + 1];
            sum += error_var[i];
        }
        sums[k] = std::isfinite(sum) ? sum : 0;
    }
    // The median: one symbol that an impulse hit must not be spread over its neighbours.
    float* median = sums.data() + (window.size - 1) / 2;
    std::nth_element(sums.data(), median, sums.data() + window.size);
    return *median / n;
}

CHANEST_SIMD void link_equalizer::equalize_row(const input& in, int symbol, const float* response,
                                               float error_scale)
{
    const int n = d_format.n_occupied();
    const int n_levels = 1 << ((bits_per_symbol(in.constellation) + 1) / 2); // of the real part
    const bool is_real = in.constellation == modulation::bpsk;
    const float spacing = is_real ? 2 : std::sqrt(6.0f / (n_levels * n_levels - 1));
    const float outer_fold = n_levels > 4 ? 2 * spacing : 0;
    const float inner_fold = n_levels > 2 ? spacing : 0;
    const float innermost_im = is_real ? 0 : spacing / 2;
    const auto* y = reinterpret_cast<const float*>(&in.received[symbol * n]);
    const float* error_var = &in.error_var[symbol * n];
    const float* h_im = response + d_estimates.width();
    const float noise_var = in.noise_var;
    auto* symbols = reinterpret_cast<float*>(d_symbols.data());
    float* sinrs = d_sinr.data();
    float* misfits = d_misfit.data();
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < n; ++i) {
        const float gain = response[i] * response[i] + h_im[i] * h_im[i];
        const float inverse = 1 / gain;
        const float re = (y[2 * i] * response[i] + y[2 * i + 1] * h_im[i]) * inverse;
        const float im = (y[2 * i + 1] * response[i] - y[2 * i] * h_im[i]) * inverse;
        const float sinr = gain / (noise_var + error_scale * error_var[i] + gain * (1 / max_sinr));
        const float off_re = distance_to_level(re, outer_fold, inner_fold, spacing / 2);
        const float off_im = distance_to_level(im, outer_fold, inner_fold, innermost_im);
        const float misfit = sinr * (off_re * off_re + off_im * off_im);
        // One comparison, which NaN and infinity also fail: GCC does not vectorise two.
        const bool usable = sinr + 0 * misfit > 0;
        symbols[2 * i] = usable ? re : 0;
        symbols[2 * i + 1] = usable ? im : 0;
        sinrs[i] = usable ? sinr : 0;
        misfits[i] += usable ? misfit : 0;
    }
}

void link_equalizer::store_row(const output& out, int row, const float* response)
{
    const int n_data = d_format.n_data();
    const int* positions = d_format.data_positions().data();
    const cfloat* all_symbols = d_symbols.data();
    const float* all_sinr = d_sinr.data();
    cfloat* symbols = &out.symbols[row * n_data];
    float* sinr = &out.sinr[row * n_data];
    for (int i = 0; i < n_data; ++i) {
        std::memcpy(symbols + i, all_symbols + positions[i], sizeof(cfloat)); // as one move
        sinr[i] = all_sinr[positions[i]];
    }
    if (!out.response.empty()) {
        const int n = d_format.n_occupied();
        for (int i = 0; i < n; ++i) {
            out.response[row * n + i] = { response[i], response[d_estimates.width() + i] };
        }
    }
}

void link_equalizer::equalize(const input& in, const output& out)
{
    const int n_symbols = in.received.size() / d_format.n_occupied();
    const int n_leading = d_format.n_leading();
    const int n_data = d_format.n_data();
    for (int next = n_leading; next < n_symbols;) {
        const smoothing_window window = polynomial_smoother::window_for(next, n_symbols);
        const float error_var = load(in, window);
        const bool smooth = d_smooth && error_var > 0;
        if (smooth) {
            d_smoother.smooth(d_estimates.re(0), window.size, error_var);
        }
        std::fill(d_misfit.begin(), d_misfit.end(), 0.0f);
        for (int symbol = next; symbol < window.keep_end; ++symbol) {
            const int k = symbol - window.first;
            const float* response = smooth ? d_smoother.fitted().re(k) : d_estimates.re(k);
            equalize_row(in, symbol, response, smooth ? d_smoother.error_var(k) / error_var : 1);
            store_row(out, symbol - n_leading, response);
        }
        for (int i = 0; i < n_data; ++i) {
            d_data_misfit[i] = d_misfit[d_format.data_positions()[i]];
        }
        discount_interference(
            d_data_misfit,
            out.sinr.subspan((next - n_leading) * n_data, (window.keep_end - next) * n_data),
            d_scratch);
        next = window.keep_end;
    }
}

} // namespace gr::chanest::dsp
