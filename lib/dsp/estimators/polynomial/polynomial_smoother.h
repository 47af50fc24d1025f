// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/polynomial/carrier_polynomials.h"

#include <array>

namespace gr::chanest::dsp {

/// The symbols that one call of polynomial_smoother::smooth() fits, and those it is kept for.
struct smoothing_window {
    int first;    ///< of the fit
    int size;     ///< of the fit
    int keep_end; ///< one past the last symbol to keep; the next window starts there
};

/// Wang and Liu's centred fit (eq. 26) for a receiver that holds a burst.
///
/// Algorithm 3 takes a hundred symbols to find its window, and most bursts are shorter. So this
/// fixes the window and chooses the order instead: it expands up to 32 symbols to full order,
/// and keeps the degrees that lower the estimated error (eq. 46). If the channel moves too
/// fast to be smoothed, that is all of them, and the input comes back as it is.
///
/// The phase common to a symbol's carriers is taken out before the fit and put back after it,
/// either as a steady rotation or, if phase noise makes that worse, symbol by symbol.
class polynomial_smoother
{
public:
    static constexpr int max_symbols = 32;

    /// How the input's errors relate across carriers. Between symbols they are independent.
    enum class errors { white, correlated };

    polynomial_smoother(span<const int> carriers, errors kind);

    /// The window that serves symbol `next` and those after it, in a burst of `n_symbols`.
    static smoothing_window window_for(int next, int n_symbols);

    /// Fits `n_symbols` rows of a split_grid, from 1 to max_symbols. `error_var` is the mean
    /// error variance that the caller expects of a cell; the data may revise it. Rows that hold
    /// NaN or infinity make the whole window pass unsmoothed.
    void smooth(const float* rows, int n_symbols, float error_var);

    /// The last fit, with the window's first symbol in row 0.
    const split_grid& fitted() const { return d_fitted; }
    /// The mean error variance of a cell in that row.
    float error_var(int row) const { return d_error_var[row]; }

private:
    using per_symbol = std::array<float, max_symbols>;

    /// The window's coefficients in time, for one choice of the common phase.
    struct expansion {
        explicit expansion(int n_carriers) : coefficients(max_symbols, n_carriers) {}
        std::array<cfloat, max_symbols> phase{};
        split_grid coefficients;
        per_symbol energy{};
        int order = 0;
        float risk = 0; ///< the estimated squared error, summed over the window
    };

    const float* time_basis(int n_symbols);
    void find_phases(const float* rows);
    void expand(const float* rows, const float* basis, expansion& result);
    float find_noise(const expansion& from, float error_var) const;
    float jitter_energy() const;
    void choose_order(expansion& candidate, float noise) const;
    void shrink_by_symbol(expansion& chosen, float noise);
    void shrink_by_carrier(expansion& chosen, float noise);
    void rebuild(const expansion& chosen, const float* basis, float noise);

    int d_n_carriers;
    int d_width;
    errors d_kind;
    float d_freedom; ///< how many independent errors a symbol holds
    int d_n_symbols = 0;
    carrier_polynomials d_across;
    std::array<std::vector<float>, max_symbols + 1> d_time_bases;
    expansion d_steady;
    expansion d_jittery;
    split_grid d_fitted;
    split_grid d_scratch;
    std::vector<float> d_energy;
    std::vector<float> d_steadied;
    std::vector<float> d_noise;
    per_symbol d_noise_kept{}; ///< by degree in time, as a fraction
    per_symbol d_error_var{};
};

} // namespace gr::chanest::dsp
