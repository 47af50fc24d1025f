// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/mode_separator.h"

#include "dsp/common/hermitian.h"

namespace gr::chanest::dsp {
namespace {

/// Interference that costs each mode less than this share of its information is left in.
constexpr double tolerated_loss = 0.15;

/// A mode whose interference is this far below the noise is read on its own.
constexpr float negligible_coupling = 0.01f;

/// Full steps can make neighbouring symbols swap their errors.
constexpr double message_step = 0.8;

/// Refining stops once it adds less than this share to any mode's information.
constexpr double settled_growth = 0.04;

} // namespace

bool mode_separator::is_diagonal(int pattern) const
{
    const int size = d_seen->size;
    const span<const cfloat> gram = d_seen->gram(pattern);
    for (int m = 0; m < size; m++) {
        float others = 0;
        for (int i = 0; i < size; i++) {
            others += i == m ? 0 : power(gram[m * size + i]);
        }
        if (others * d_precision > negligible_coupling * gram[m * size + m].real()) {
            return false;
        }
    }
    return true;
}

void mode_separator::invert(const measurements::symbol& row)
{
    allow_interruption();
    const int size = d_seen->size;
    const span<const cfloat> gram = d_seen->gram(row.pattern);
    d_covariance.resize(gram.size());
    std::transform(gram.begin(), gram.end(), d_covariance.begin(),
                   [&](cfloat x) { return row.scale * d_precision * cdouble(x); });
    for (int m = 0; m < size; m++) {
        d_covariance[m * size + m] += d_prior[m].precision;
    }
    invert_hermitian(d_covariance.data(), size);
}

CHANEST_SIMD void mode_separator::update(int symbol, double step, mode_smoother& gains)
{
    const int size = d_seen->size;
    const span<const cfloat> match = d_seen->match(symbol);
    for (int m = 0; m < size; m++) {
        d_information[m] = d_precision * cdouble(match[m]) + d_prior[m].weighted_mean;
    }
    multiply_hermitian(d_covariance.data(), d_information.data(), d_means.data(), size);
    for (int m = 0; m < size; m++) {
        const double variance = d_covariance[m * size + m].real();
        // The posterior over the prior is what this symbol adds.
        const double precision = variance > 0 ? 1 / variance : 0;
        belief& message = d_messages[std::size_t(symbol) * size + m];
        if (precision > d_prior[m].precision) {
            message.precision += step * (precision - d_prior[m].precision - message.precision);
            message.weighted_mean +=
                step * (precision * d_means[m] - d_prior[m].weighted_mean - message.weighted_mean);
            gains.measure(symbol, m, message.precision, message.weighted_mean);
        }
    }
}

void mode_separator::reset(const projection& seen, const measurements& cells, float noise_var,
                           mode_smoother& gains)
{
    d_seen = &seen;
    d_cells = &cells;
    d_precision = 1.0 / noise_var;
    gains.resize(cells.symbols().size(), seen.size);
    d_messages.assign(cells.symbols().size() * seen.size, {});
    d_prior.assign(seen.size, { 1, 0 });
    d_information.resize(seen.size);
    d_means.resize(seen.size);
}

void mode_separator::follow(const projection& seen, const measurements& cells, float noise_var,
                            mode_smoother& gains)
{
    reset(seen, cells, noise_var, gains);
    for (int m = 0; m < seen.size; m++) {
        const mode_estimate& gain = gains.estimates(0)[m];
        d_prior[m] = { 1 / gain.error_var, gain.mean / gain.error_var };
    }
    if (cells.symbols()[0].pattern >= 0) {
        invert(cells.symbols()[0]);
        update(0, 1, gains);
    }
}

void mode_separator::start(const projection& seen, const measurements& cells, float noise_var,
                           mode_smoother& gains)
{
    reset(seen, cells, noise_var, gains);
    const int size = seen.size;
    const int n_symbols = gains.n_symbols();
    std::vector<bool> diagonal(cells.patterns().size());
    for (std::size_t index = 0; index < diagonal.size(); index++) {
        diagonal[index] = is_diagonal(index);
    }
    std::vector<double> shortfall(size);
    const measurements::symbol* inverted = nullptr;
    for (int k = 0; k < n_symbols; k++) {
        const measurements::symbol& row = cells.symbols()[k];
        if (row.pattern < 0) {
            continue;
        }
        if (!diagonal[row.pattern]) {
            if (!inverted || inverted->pattern != row.pattern || inverted->scale != row.scale) {
                invert(*(inverted = &row));
            }
            update(k, 1, gains);
        }
        for (int m = 0; m < size; m++) {
            belief& message = d_messages[std::size_t(k) * size + m];
            const double alone =
                row.scale * d_precision * seen.gram(row.pattern)[m * size + m].real();
            if (diagonal[row.pattern] && alone > 0) {
                message = { alone, d_precision * cdouble(seen.match(k)[m]) };
                gains.measure(k, m, message.precision, message.weighted_mean);
            }
            shortfall[m] += (1 - tolerated_loss) * alone - message.precision;
        }
    }
    d_is_coupled = *std::max_element(shortfall.begin(), shortfall.end()) > 1;
}

bool mode_separator::refine(mode_smoother& gains)
{
    const int size = d_seen->size;
    std::vector<double> before(size, 1);
    std::vector<double> after(size, 1);
    for (int k = 0; k < gains.n_symbols(); k++) {
        const measurements::symbol& row = d_cells->symbols()[k];
        if (row.pattern < 0) {
            continue;
        }
        const span<belief> messages = span<belief>(d_messages).row(k, size);
        for (int m = 0; m < size; m++) {
            // What the other symbols say: the smoothed gain over this symbol's own message.
            const mode_estimate& gain = gains.estimates(k)[m];
            const double precision = 1 / gain.error_var;
            const bool sound = std::isfinite(precision) && precision - messages[m].precision >= 1;
            d_prior[m] = sound ? belief{ precision - messages[m].precision,
                                         precision * gain.mean - messages[m].weighted_mean }
                               : belief{ 1, 0 };
            before[m] += messages[m].precision;
        }
        invert(row);
        update(k, message_step, gains);
        for (int m = 0; m < size; m++) {
            after[m] += messages[m].precision;
        }
    }
    return !std::equal(before.begin(), before.end(), after.begin(),
                       [](double was, double is) { return is < (1 + settled_growth) * was; });
}

float mode_separator::residual_noise(const mode_smoother& gains) const
{
    const int size = d_seen->size;
    double energy = 0;
    double freedom = 0;
    for (int k = 0; k < gains.n_symbols(); k++) {
        const measurements::symbol& row = d_cells->symbols()[k];
        if (row.pattern < 0) {
            continue;
        }
        energy += d_cells->energy(row);
        freedom += d_cells->patterns()[row.pattern].positions.size();
        const span<const mode_estimate> fit = gains.estimates(k);
        const span<const cfloat> gram = d_seen->gram(row.pattern);
        for (int m = 0; m < size; m++) {
            cdouble explained = 0;
            for (int i = 0; i < size; i++) {
                explained += cdouble(std::conj(gram[m * size + i])) * fit[i].mean;
            }
            const cdouble excess =
                double(row.scale) * explained - 2.0 * cdouble(d_seen->match(k)[m]);
            energy += (std::conj(fit[m].mean) * excess).real();
            // The share that a measurement has in its own estimate.
            freedom -= d_messages[std::size_t(k) * size + m].precision * fit[m].error_var;
        }
    }
    return std::max<float>(energy / std::max(freedom, 1.0), least_noise);
}

} // namespace gr::chanest::dsp
