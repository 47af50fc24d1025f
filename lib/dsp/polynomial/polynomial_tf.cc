// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/polynomial_tf.h"

#include "dsp/polynomial/recursive_polynomial_fit.h"
#include "dsp/polynomial/separable_polynomial_fit.h"
#include "dsp/polynomial/weighted_polynomial_fit.h"
#include "dsp/polynomial/window_adapter.h"

#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// Noise and model error are averaged over this many symbols to each side.
constexpr int residual_half_window = 32;
constexpr int largest_adapted_window = 128;
/// A centred fit may look ahead, so it first lets the window settle on this many symbols.
constexpr int settling_symbols = 192;

span<const double> weights_of(const raw_estimates& raw, int symbol)
{
    return raw.weights.empty() ? raw.weights : raw.weights.row(symbol, raw.size.carriers);
}

/// Takes the two filters wherever all weights in the window's symbols are 1.
class grid_fitter
{
public:
    grid_fitter(const raw_estimates& raw, tf_size order, bool causal)
        : d_raw(raw), d_causal(causal), d_separable(order, causal), d_weighted(order, causal),
          d_n_uneven(raw.size.symbols + 1)
    {
        for (int k = 0; k < raw.size.symbols; ++k) {
            const span<const double> row = weights_of(raw, k);
            const bool even = std::all_of(row.begin(), row.end(), [](double w) { return w == 1; });
            d_n_uneven[k + 1] = d_n_uneven[k] + (even ? 0 : 1);
        }
    }

    void fit(int symbol, tf_size half, fitted_symbol& out)
    {
        const auto time = axis_window::around(symbol, half.symbols, d_raw.size.symbols, d_causal);
        if (d_n_uneven[time.first] == d_n_uneven[time.first + time.size]) {
            d_separable.fit(d_raw, symbol, half, out);
        } else {
            d_weighted.fit(d_raw, symbol, half, out);
        }
    }

private:
    raw_estimates d_raw;
    bool d_causal;
    separable_polynomial_fit d_separable;
    weighted_polynomial_fit d_weighted;
    std::vector<int> d_n_uneven; ///< symbols before each one
};

/// What a fit leaves unexplained. Noise alone makes `energy` its variance times `freedom`.
struct fit_residual {
    double energy = 0;
    double freedom = 0;
    double weight = 0;
};

fit_residual residual_of(const raw_estimates& raw, int symbol, const fitted_symbol& fit)
{
    const span<const cdouble> values = raw.values.row(symbol, raw.size.carriers);
    const span<const double> weights = weights_of(raw, symbol);
    fit_residual sum;
    for (std::size_t i = 0; i < values.size(); ++i) {
        const double weight = weights.empty() ? 1 : weights[i];
        if (weight > 0) {
            sum.energy += weight * power(values[i] - fit.response[i]);
            sum.freedom += 1 - weight * fit.noise_gain[i];
            sum.weight += weight;
        }
    }
    return sum;
}

fit_residual sum_near(const std::vector<fit_residual>& residuals, int symbol, int half, bool causal)
{
    const auto window = axis_window::around(symbol, half, residuals.size(), causal);
    fit_residual sum;
    for (int k = window.first; k < window.first + window.size; ++k) {
        sum.energy += residuals[k].energy;
        sum.freedom += residuals[k].freedom;
        sum.weight += residuals[k].weight;
    }
    return sum;
}

int median_gap(const std::vector<bool>& observed)
{
    std::vector<int> gaps;
    for (int i = 0, last = -1; i < static_cast<int>(observed.size()); ++i) {
        if (observed[i] && last >= 0) {
            gaps.push_back(i - last);
        }
        last = observed[i] ? i : last;
    }
    std::sort(gaps.begin(), gaps.end());
    return gaps.empty() ? 1 : gaps[gaps.size() / 2];
}

/// The usual distance between the carriers, and between the symbols, that hold observations.
tf_size observation_spacing(const raw_estimates& raw)
{
    std::vector<bool> carriers(raw.size.carriers);
    std::vector<bool> symbols(raw.size.symbols);
    for (std::size_t cell = 0; cell < raw.weights.size(); ++cell) {
        if (raw.weights[cell] > 0) {
            carriers[cell % carriers.size()] = true;
            symbols[cell / carriers.size()] = true;
        }
    }
    return { median_gap(carriers), median_gap(symbols) };
}

/// Model error only adds to a residual, so the noise is the least that any of a few small
/// windows leaves. That holds as long as the channel is smooth along one axis.
std::vector<double> estimate_noise(const raw_estimates& raw, tf_size spacing, bool causal)
{
    const tf_size both{ 3 * spacing.carriers, 3 * spacing.symbols };
    grid_fitter fitter(raw, { 3, 3 }, causal);
    fitted_symbol fit(raw.size.carriers);
    std::vector<fit_residual> residuals(raw.size.symbols);
    std::vector<double> noise_var(raw.size.symbols);
    std::vector<double> freedom(raw.size.symbols);
    for (const tf_size half : { both, tf_size{ both.carriers, 0 }, tf_size{ 0, both.symbols } }) {
        for (int k = 0; k < raw.size.symbols; ++k) {
            fitter.fit(k, half, fit);
            residuals[k] = residual_of(raw, k, fit);
        }
        for (int k = 0; k < raw.size.symbols; ++k) {
            const fit_residual sum =
                sum_near(residuals, k, residual_half_window * spacing.symbols, causal);
            const bool enough = sum.freedom > 0.5 + freedom[k] / 4;
            if (enough && (freedom[k] == 0 || sum.energy < noise_var[k] * sum.freedom)) {
                noise_var[k] = sum.energy / sum.freedom;
                freedom[k] = sum.freedom;
            }
        }
    }
    return noise_var;
}

window_adapter make_adapter(const polynomial_tf_settings& settings, tf_size spacing)
{
    // Between sparse observations, a window has to span enough of them wherever it lies.
    const auto least = [](int order, int gap) { return order * gap / 2; };
    const tf_size smallest{ least(settings.order.carriers, spacing.carriers),
                            least(settings.order.symbols, spacing.symbols) };
    const tf_size start = settings.half_window.value_or(
        tf_size{ std::max(8, 2 * spacing.carriers), std::max(12, 2 * spacing.symbols) });
    const tf_size largest{ std::max(largest_adapted_window, 4 * smallest.carriers),
                           std::max(largest_adapted_window, 4 * smallest.symbols) };
    return { start, smallest, largest, spacing };
}

/// Algorithms 1 and 2 on the whole grid.
void fit_recursively(const raw_estimates& raw, const polynomial_tf_settings& settings, tf_size half,
                     std::vector<cdouble>& response)
{
    const int width = raw.size.carriers;
    const int band = std::min(2 * half.carriers + 1, width);
    const int history = std::min(2 * half.symbols + 1, raw.size.symbols);
    recursive_polynomial_fit in_frequency(band, std::min(settings.order.carriers, band));
    recursive_polynomial_fit in_time(history, std::min(settings.order.symbols, history));
    std::copy(raw.values.begin(), raw.values.end(), response.begin());
    for (std::ptrdiff_t k = 0; k < raw.size.symbols; ++k) {
        in_frequency.filter(&response[k * width], width, 1, band / 2);
    }
    for (int i = 0; i < width; ++i) {
        in_time.filter(&response[i], raw.size.symbols, width,
                       settings.causal ? history - 1 : history / 2);
    }
}

/// Adds what the residual holds beyond the noise, and beyond doubt about the noise.
void add_model_error(const std::vector<fit_residual>& residuals, bool causal,
                     polynomial_tf_result& result)
{
    constexpr double doubt = 1.05;
    const std::size_t width = result.error_var.size() / residuals.size();
    for (std::size_t k = 0; k < residuals.size(); ++k) {
        const fit_residual sum = sum_near(residuals, k, residual_half_window, causal);
        const double excess = sum.energy - doubt * result.noise_var[k] * sum.freedom;
        for (std::size_t i = 0; i < width && excess > 0; ++i) {
            result.error_var[k * width + i] += excess / sum.weight;
        }
    }
}

void check_settings(const raw_estimates& raw, const polynomial_tf_settings& settings)
{
    const tf_size order = settings.order;
    require(raw.size.carriers > 0 && raw.size.symbols > 0, "raw is empty");
    require(raw.weights.empty() || raw.weights.size() == raw.values.size(),
            "weights must have the shape of raw");
    require(order.carriers > 0 && order.symbols > 0, "order must be at least 1");
    require(settings.adapt || settings.half_window, "a fixed window needs half_window");
    if (const auto half = settings.half_window) {
        require(2 * half->carriers + 1 >= order.carriers && 2 * half->symbols + 1 >= order.symbols,
                std::string(settings.adapt ? "start_window" : "half_window") +
                    " is too small for order, and must be at least (" +
                    std::to_string(order.carriers / 2) + ", " + std::to_string(order.symbols / 2) +
                    ")");
    }
    require(!settings.recursive || (!settings.adapt && raw.weights.empty()),
            "recursive needs a half_window, no weights, and no NaN or infinity in raw");
}

} // namespace

polynomial_tf_result polynomial_tf(const raw_estimates& raw, const polynomial_tf_settings& settings)
{
    check_settings(raw, settings);
    const int n_symbols = raw.size.symbols;
    const std::size_t width = raw.size.carriers;
    const tf_size spacing = observation_spacing(raw);
    polynomial_tf_result result{ std::vector<cdouble>(raw.values.size()),
                                 std::vector<double>(raw.values.size()),
                                 std::vector<tf_size>(n_symbols),
                                 settings.noise_var
                                     ? std::vector<double>(n_symbols, *settings.noise_var)
                                     : estimate_noise(raw, spacing, settings.causal) };

    grid_fitter fitter(raw, settings.order, settings.causal);
    window_adapter adapter = make_adapter(settings, spacing);
    fitted_symbol fit(width);
    fitted_symbol other(width);
    const auto fit_and_adapt = [&](int k) {
        fitter.fit(k, adapter.window(), fit);
        for (int index = 0; index < window_adapter::n_rivals; ++index) {
            if (const tf_size rival = adapter.rival(index); rival != adapter.window()) {
                fitter.fit(k, rival, other);
                adapter.compare(index, raw.values.row(k, width), weights_of(raw, k),
                                result.noise_var[k], fit, other);
            }
        }
        adapter.advance();
    };
    for (int k = settling_symbols - 1; settings.adapt && !settings.causal && k >= 0; --k) {
        fit_and_adapt(k % n_symbols);
    }

    if (settings.recursive && settings.half_window) {
        fit_recursively(raw, settings, *settings.half_window, result.response);
    }

    separable_polynomial_fit gains(settings.order, settings.causal);
    std::vector<fit_residual> residuals(n_symbols);
    for (int k = 0; k < n_symbols; ++k) {
        const tf_size half =
            settings.adapt ? adapter.window() : settings.half_window.value_or(tf_size{});
        cdouble* response = &result.response[k * width];
        const bool still_filling = settings.causal && k < 2 * half.symbols;
        if (settings.adapt) {
            fit_and_adapt(k);
        } else if (settings.recursive && !still_filling) {
            gains.find_noise_gain(raw.size, k, half, fit);
            std::copy_n(response, width, fit.response.begin());
        } else {
            fitter.fit(k, half, fit);
        }
        std::copy(fit.response.begin(), fit.response.end(), response);
        for (std::size_t i = 0; i < width; ++i) {
            const double gain = fit.noise_gain[i];
            result.error_var[k * width + i] = std::isinf(gain) ? gain : gain * result.noise_var[k];
        }
        result.half_window[k] = half;
        residuals[k] = residual_of(raw, k, fit);
    }
    add_model_error(residuals, settings.causal, result);
    return result;
}

} // namespace gr::chanest::dsp
