// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/slip_guard.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"
#include "dsp/receiver/alias_check.h"
#include "dsp/receiver/misfit_monitor.h"

#include <limits>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

// An error here is the RMS of a response's error over the response. It adds up along a path.

/// That of a response that is a quarter turn off.
constexpr float slipped_error = 1.414f;

/// Evidence is pooled over this many cells to each side, which bridges a narrow fade.
constexpr int pooled_cells = 6;

/// The pilots' word holds this many cells beyond the outermost of them, or half their extent if
/// that is less. They cannot show how the channel changes over more.
constexpr int most_extrapolation = 8;

/// The chance of a slip falls as exp(-this / e^2), where e is the error of the estimate from the
/// pilots, or a step's change. A Gaussian error has 2 against a given neighbour; a step is only
/// seen once it has been smoothed.
constexpr float pilot_exponent = 1.5f;
constexpr float step_exponent = 0.5f;

/// Data is in lock if its mean squared distance from the constellation is under this share of what
/// random values have. Thirteen of those get there once in ten thousand times.
constexpr float locked_share = 0.4f;

/// Out of lock the estimate stands still, whatever the channel does. A step is then taken to
/// change it by this much, as a Doppler of 0.007 cycles a symbol does.
constexpr float least_unlocked_step = 0.03f;

/// Nothing is done unless some cell's SINR would fall by this share.
constexpr float notable_loss = 0.05f;

/// An estimate that aliases is still right near the pilots, and now and then by chance.
constexpr float least_slip_correlation = 0.15f;

constexpr float tiny_power = 1e-20f;

float error_of_slips(float exponent) { return slipped_error * fast_exp(-0.5f * exponent); }

/// What is left of a SINR, if the estimate has only this correlation with the response.
float decorrelated(float sinr, float correlation)
{
    const float kept = std::max(correlation, least_slip_correlation);
    return sinr * kept / (1 + sinr * (1 - kept * kept));
}

/// The mean of each item and those within pooled_cells of it. Items lie `stride` apart.
void pool(const float* items, int count, std::ptrdiff_t stride, float* means)
{
    allow_interruption();
    double sum = 0;
    for (int i = -pooled_cells; i < count; i++) {
        const int first = std::max(i - pooled_cells, 0);
        const int end = std::min(i + pooled_cells + 1, count);
        sum += i + pooled_cells < count ? items[(end - 1) * stride] : 0;
        sum -= first > 0 ? items[(first - 1) * stride] : 0;
        if (i >= 0) {
            means[i * stride] = static_cast<float>(std::max(sum, 0.0)) / (end - first);
        }
    }
}

/// Symbols or positions from `first` to `last`.
struct extent {
    void add(int index)
    {
        first = std::min(first, index);
        last = std::max(last, index);
    }
    bool reaches(int index) const
    {
        const int margin = std::min((last - first) / 2, most_extrapolation);
        return index >= first - margin && index <= last + margin;
    }

    int first = std::numeric_limits<int>::max();
    int last = 0;
};

/// Adds a row's power, and how far from it the estimate from the pilots is or may be.
CHANEST_SIMD void compare_rows(const cfloat* response, const cfloat* from_pilots,
                               const float* error_var, float weight, int width, float* strength,
                               float* spread)
{
#pragma omp simd
    for (int n = 0; n < width; n++) {
        const iq h = iq_at(response, n);
        strength[n] += weight * power(h);
        spread[n] += weight * (error_var[n] + power(h - iq_at(from_pilots, n)));
    }
}

/// Writes the error that each cell has on the pilots' word alone. Returns whether any matters.
bool start_from_pilots(const resource_grid& grid, const channel_estimate& from_pilots,
                       const channel_estimate& channel, const cell_array<float>& sinr,
                       cell_array<float>& errors)
{
    const int width = grid.width();
    extent symbols;
    extent positions;
    for (int k = 0; k < grid.n_symbols(); k++) {
        for (const int n : grid.pilot_positions(k)) {
            symbols.add(k);
            positions.add(n);
        }
    }
    std::vector<float> weights = from_pilots.noise_var;
    for (std::size_t a = 0; a < weights.size(); a++) { // a dead antenna has no noise either
        weights[a] = mean_power(channel.response().plane(a)) > tiny_power ? 1 / weights[a] : 0;
    }
    std::vector<float> sums(2 * width);
    std::vector<float> means(2 * width);
    float most_loss = 0;
    for (int k = 0; k < grid.n_symbols(); k++) {
        std::fill(sums.begin(), sums.end(), tiny_power);
        for (int a = 0; a < channel.error_var.n_antennas(); a++) {
            compare_rows(channel.response().row(a, k), from_pilots.response().row(a, k),
                         from_pilots.error_var.row(a, k), weights[a], width, sums.data(),
                         &sums[width]);
        }
        pool(sums.data(), width, 1, means.data());
        pool(&sums[width], width, 1, &means[width]);
        float* row = errors.row(k);
        for (int n = 0; n < width; n++) {
            const bool reached = symbols.reaches(k) && positions.reaches(n);
            row[n] = error_of_slips(
                reached ? pilot_exponent * means[n] / (means[width + n] + tiny_power) : 0);
            most_loss = std::max(most_loss, sinr.row(k)[n] * row[n] * row[n]);
        }
    }
    return most_loss > notable_loss;
}

/// For each cell, its SNR times its squared distance from the constellation, and times that of
/// random values.
struct lock_evidence {
    cell_array<float> misfit;
    cell_array<float> ceiling;
};

/// Writes the error that a step to each cell adds: from the symbol before, or from the position
/// before. Evidence is pooled across the steps, so that it shows a slip that takes only a few.
void cost_steps(const resource_grid& grid, const channel_estimate& channel,
                span<const float> noise_var, const lock_evidence& lock, bool in_time,
                bool lock_counts, cell_array<float>& costs)
{
    const int width = grid.width();
    const std::size_t stride = in_time ? width : 1;
    costs.resize_like(lock.misfit);
    std::vector<float> change(costs.size());
    std::vector<float> strength(costs.size(), tiny_power);
    for (int a = 0; a < channel.error_var.n_antennas(); a++) {
        const cfloat* h = channel.response().row(a, 0);
        // A delay turns the response from carrier to carrier.
        const cfloat turn = in_time ? 1 : unit_phasor(inner_product(h + 1, h, costs.size() - 1));
        for (std::size_t i = stride; i < costs.size(); i++) {
            change[i] += power(h[i] - h[i - stride] * turn) / noise_var[a];
            strength[i] += std::min(power(h[i]), power(h[i - stride])) / noise_var[a];
        }
    }
    const auto pooled = [&](const float* items) {
        std::vector<float> means(costs.size());
        for (int line = 0; line < (in_time ? grid.n_symbols() : width); line++) {
            const std::size_t first = line * stride;
            pool(items + first, in_time ? width : grid.n_symbols(), in_time ? 1 : width,
                 &means[first]);
        }
        return means;
    };
    const std::vector<float> misfit = pooled(lock.misfit.data());
    const std::vector<float> ceiling = pooled(lock.ceiling.data());
    change = pooled(change.data());
    strength = pooled(strength.data());
    const auto is_locked = [&](std::size_t i) {
        return lock_counts && misfit[i] < locked_share * ceiling[i];
    };
    for (int k = in_time; k < grid.n_symbols(); k++) {
        const std::size_t first = std::size_t(k) * width;
        const auto total = [&](const std::vector<float>& items) {
            return std::accumulate(&items[first], &items[first] + width, tiny_power);
        };
        // Without pilots a symbol can slip as a whole, and some carrier may happen to change
        // little.
        const bool can_slip = in_time && grid.n_pilots(k) * grid.n_pilots(k - 1) == 0;
        const float least = can_slip ? total(change) / total(strength) : tiny_power;
        for (std::size_t i = first + !in_time; i < first + width; i++) {
            const float share = std::max(change[i] / (strength[i] + tiny_power), least);
            costs.data()[i] = is_locked(i) && is_locked(i - stride)
                                  ? error_of_slips(step_exponent / share)
                                  : std::max(std::sqrt(share), least_unlocked_step);
        }
    }
}

/// Lowers each error to that of a neighbour plus the step between them, along one line of cells.
void follow_paths(float* errors, const float* costs, int count, std::ptrdiff_t stride)
{
    const std::ptrdiff_t end = count * stride;
    for (std::ptrdiff_t i = stride; i < end; i += stride) {
        errors[i] = std::min(errors[i], errors[i - stride] + costs[i]);
    }
    for (std::ptrdiff_t i = end - stride; i > 0; i -= stride) {
        errors[i - stride] = std::min(errors[i - stride], errors[i] + costs[i]);
    }
}

} // namespace

bool guard_against_slips(const resource_grid& grid, const channel_estimate& from_pilots,
                         const channel_estimate& channel, bool models_paths, float late_share,
                         equalized_cells& cells)
{
    if (late_share > 0) { // such a path turns whole carriers, which may then be in lock
        for (float& sinr : cells.sinr.plane(0)) {
            sinr = decorrelated(sinr, 1 - late_share);
        }
    }
    const float missed = power_missed(grid, channel, cells);
    const int width = grid.width();
    const int n_symbols = grid.n_symbols();
    cell_array<float> errors;
    errors.resize_like(cells.sinr);
    if (!start_from_pilots(grid, from_pilots, channel, cells.sinr, errors) && missed == 0) {
        return late_share > 0;
    }

    lock_evidence lock;
    lock.misfit.resize_like(errors);
    lock.ceiling.resize_like(errors);
    std::vector<float> scratch(width);
    for (int k = 0; k < n_symbols; k++) {
        float* misfit = lock.misfit.row(k);
        float* ceiling = lock.ceiling.row(k);
        measure_distances(grid, k, cells.symbols.row(k), misfit, ceiling, scratch.data());
        for (int n = 0; n < width; n++) {
            // Not the SINR, which is already low where the cells misfit, and would hide them.
            float snr = 0;
            for (int a = 0; a < channel.error_var.n_antennas() && cells.sinr.row(k)[n] > 0; a++) {
                snr += power(channel.response().row(a, k)[n]) / from_pilots.noise_var[a];
            }
            misfit[n] *= snr;
            ceiling[n] *= snr;
        }
    }
    cell_array<float> in_time;
    cell_array<float> across;
    cost_steps(grid, channel, from_pilots.noise_var, lock, true, true, in_time);
    cost_steps(grid, channel, from_pilots.noise_var, lock, false, models_paths, across);

    // Two rounds find the paths with up to three corners, which get round any single fade.
    for (int round = 0; round < 2; round++) {
        for (int n = 0; n < width; n++) {
            follow_paths(errors.data() + n, in_time.data() + n, n_symbols, width);
        }
        for (int k = 0; k < n_symbols; k++) {
            follow_paths(errors.row(k), across.row(k), width, 1);
        }
    }
    std::vector<float> ceiling(width);
    for (int k = 0; k < n_symbols; k++) {
        pool(lock.misfit.row(k), width, 1, scratch.data());
        pool(lock.ceiling.row(k), width, 1, ceiling.data());
        float* sinr = cells.sinr.row(k);
        for (int n = 0; n < width; n++) {
            const bool is_locked = scratch[n] < locked_share * ceiling[n];
            const float most = decorrelated(sinr[n], is_locked ? 1 : std::sqrt(1 - missed));
            sinr[n] = std::min(most, sinr[n] / (1 + sinr[n] * errors.row(k)[n] * errors.row(k)[n]));
        }
    }
    return true;
}

} // namespace gr::chanest::dsp
