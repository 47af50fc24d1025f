// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/linear_estimator.h"

#include <limits>
#include <utility>

namespace gr::chanest::dsp {
namespace {

/// The estimate of one antenna while it is being filled in. Error variances are in units of the
/// noise's, and negative where there is no value yet.
struct partial_estimate {
    /// Fills the cells between two that have values, `stride` apart. `place` gives each one's
    /// coordinate, from its index.
    template <class Place>
    void join(std::size_t from, std::size_t to, std::size_t stride, Place&& place)
    {
        for (std::size_t cell = from + stride; cell < to; cell += stride) {
            extend(from, to, cell, (place(cell) - place(from)) / (place(to) - place(from)));
        }
    }

    /// Sets `cell` to the point that lies `part` of the way along the line through two others.
    void extend(std::size_t from, std::size_t to, std::size_t cell, float part)
    {
        response[cell] = (1 - part) * response[from] + part * response[to];
        error_var[cell] = (1 - part) * (1 - part) * error_var[from] + part * part * error_var[to];
    }

    span<cfloat> response;
    span<float> error_var;
};

void join_along_carriers(partial_estimate& cells, std::size_t width)
{
    const std::size_t none = cells.response.size();
    std::vector<std::size_t> last(width, none);
    for (std::size_t cell = 0; cell < none; cell++) {
        if (cells.error_var[cell] >= 0) {
            if (const std::size_t from = std::exchange(last[cell % width], cell); from != none) {
                cells.join(from, cell, width, [=](std::size_t at) { return float(at - from); });
            }
        }
    }
}

/// In samples, from the phase between the values that lie closest together.
double mean_delay(const partial_estimate& cells, const resource_grid& grid)
{
    const std::vector<int>& carriers = grid.band().carriers();
    int least_gap = std::numeric_limits<int>::max();
    cdouble step = 0;
    for (std::size_t row = 0; row < cells.response.size(); row += grid.width()) {
        for (int n = 0, last = -1; n < grid.width(); n++) {
            if (cells.error_var[row + n] < 0) {
                continue;
            }
            if (last >= 0 && carriers[n] - carriers[last] <= least_gap) {
                step = carriers[n] - carriers[last] < least_gap ? 0 : step;
                least_gap = carriers[n] - carriers[last];
                step += cells.response[row + last] * std::conj(cells.response[row + n]);
            }
            last = n;
        }
    }
    // That leaves whole periods open. Paths come late rather than early.
    constexpr double earliest = -0.1;
    const double turns = std::arg(step) / (2 * pi);
    return (turns < earliest ? turns + 1 : turns) * grid.band().fft_len() / least_gap;
}

/// Returns false if the symbol has no value.
bool join_across_symbol(partial_estimate row, const std::vector<int>& carriers,
                        const std::vector<cfloat>& ramp)
{
    std::vector<std::size_t> values;
    for (std::size_t n = 0; n < carriers.size(); n++) {
        if (row.error_var[n] >= 0) {
            values.push_back(n);
            row.response[n] *= std::conj(ramp[n]);
        }
    }
    if (values.empty()) {
        return false;
    }
    const auto place = [&](std::size_t n) { return static_cast<float>(carriers[n]); };
    for (std::size_t i = 1; i < values.size(); i++) {
        row.join(values[i - 1], values[i], 1, place);
    }
    // The outermost lines run on to the band's edges, but for no more than their own length.
    const auto run_on = [&](std::size_t end, std::size_t inner, std::size_t n) {
        const float part = end == inner ? 0 : (place(n) - place(end)) / (place(inner) - place(end));
        row.extend(end, inner, n, std::max(part, -1.0f));
    };
    const std::size_t second = std::min<std::size_t>(1, values.size() - 1);
    for (std::size_t n = 0; n < values.front(); n++) {
        run_on(values.front(), values[second], n);
    }
    for (std::size_t n = values.back() + 1; n < carriers.size(); n++) {
        run_on(values.back(), values[values.size() - 1 - second], n);
    }
    multiply_items(row.response.data(), ramp.data(), row.response.data(), ramp.size());
    return true;
}

} // namespace

void linear_estimator::estimate(const observation& seen, channel_estimate& channel)
{
    const resource_grid& grid = seen.grid;
    const int width = grid.width();
    channel.resize(seen.received, 1);
    std::vector<cfloat> ramp(width);
    for (int a = 0; a < seen.received.n_antennas(); a++) {
        partial_estimate cells{ channel.basis[0].plane(a), channel.error_var.plane(a) };
        for (int k = 0; k < grid.n_symbols(); k++) {
            measure_response(seen, nullptr, a, k, channel.basis[0].row(a, k),
                             channel.error_var.row(a, k));
        }
        for (std::size_t cell = 0; cell < cells.response.size(); cell++) {
            const float weight = cells.error_var[cell];
            cells.response[cell] *= weight > 0 ? 1 / weight : 0;
            cells.error_var[cell] = weight > 0 ? 1 / weight : -1;
        }
        join_along_carriers(cells, width);
        grid.band().path_response(mean_delay(cells, grid), 1, ramp.data());

        std::vector<int> filled;
        for (int k = 0; k < grid.n_symbols(); k++) {
            if (join_across_symbol({ cells.response.row(k, width), cells.error_var.row(k, width) },
                                   grid.band().carriers(), ramp)) {
                filled.push_back(k);
            }
        }
        for (int k = 0; k < grid.n_symbols() && !filled.empty(); k++) {
            auto nearest = std::lower_bound(filled.begin(), filled.end() - 1, k);
            nearest -= nearest != filled.begin() && k - nearest[-1] < *nearest - k ? 1 : 0;
            if (*nearest != k) {
                std::copy_n(channel.response().row(a, *nearest), width, channel.basis[0].row(a, k));
                std::copy_n(channel.error_var.row(a, *nearest), width, channel.error_var.row(a, k));
            }
        }
        for (float& error_var : cells.error_var) {
            error_var = error_var < 0 ? 1 : error_var * seen.noise_var[a];
        }
        channel.noise_var[a] = seen.noise_var[a];
    }
}

} // namespace gr::chanest::dsp
