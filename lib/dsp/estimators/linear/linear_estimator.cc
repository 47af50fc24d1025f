// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/linear/linear_estimator.h"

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

/// Finds the error of straight lines across the symbols of one antenna.
///
/// A line through carriers a and b misses a parabola at n by a constant times (n - a)(n - b). The
/// constant's power comes from how far each value lies off the line through its two neighbours.
/// That reads low once the paths span most of what the pilots can resolve.
class bend_meter
{
public:
    bend_meter(const resource_grid& grid, float noise_var)
        : d_carriers(grid.band().carriers()), d_noise_var(noise_var),
          d_reach(std::size_t(grid.n_symbols()) * grid.width())
    {
    }

    /// Takes a symbol as interpolate_row() is about to.
    void add(int symbol, span<const cfloat> ramp, const partial_estimate& row)
    {
        std::vector<int> values;
        for (std::size_t n = 0; n < ramp.size(); n++) {
            if (row.error_var[n] >= 0) {
                values.push_back(n);
            }
        }
        const auto flat = [&](int n) { return row.response[n] * std::conj(ramp[n]); };
        for (std::size_t i = 2; i < values.size(); i++) {
            const int a = values[i - 2];
            const int n = values[i - 1];
            const int b = values[i];
            const float part =
                float(d_carriers[n] - d_carriers[a]) / float(d_carriers[b] - d_carriers[a]);
            const float miss = std::norm(flat(n) - (1 - part) * flat(a) - part * flat(b));
            const float noise = row.error_var[n] + (1 - part) * (1 - part) * row.error_var[a] +
                                part * part * row.error_var[b];
            d_excess += reach(a, b, n) * (miss - noise * d_noise_var);
            d_weight += reach(a, b, n) * reach(a, b, n);
        }
        for (std::size_t n = 0, i = 1; n < ramp.size() && values.size() > 1; n++) {
            i += i + 1 < values.size() && int(n) > values[i] ? 1 : 0;
            d_reach[symbol * ramp.size() + n] = reach(values[i - 1], values[i], n);
        }
    }

    /// Of a cell of the plane. It is at most the channel's power, which is about 1.
    float error_var(std::size_t cell) const
    {
        return std::clamp(d_reach[cell] * d_excess / d_weight, 0.0, 1.0);
    }

private:
    double reach(int a, int b, int n) const
    {
        return std::pow(double(d_carriers[n] - d_carriers[a]) * (d_carriers[n] - d_carriers[b]), 2);
    }

    const std::vector<int>& d_carriers;
    const float d_noise_var;
    std::vector<float> d_reach;
    double d_excess = 0;
    double d_weight = std::numeric_limits<float>::min();
};

} // namespace

void divide_by_pilots(const observation& seen, int antenna, int symbol, cfloat* response,
                      float* error_var)
{
    const span<const int> pilots = seen.grid.pilot_positions(symbol);
    std::vector<cfloat> weighted(pilots.size());
    std::vector<float> weights(pilots.size());
    measure_pilots(seen, antenna, symbol, weighted.data(), weights.data());
    std::fill_n(response, seen.grid.width(), 0);
    std::fill_n(error_var, seen.grid.width(), -1);
    for (std::size_t i = 0; i < pilots.size(); i++) {
        if (weights[i] > 0) {
            response[pilots[i]] = weighted[i] / weights[i];
            error_var[pilots[i]] = 1 / weights[i];
        }
    }
}

double mean_delay(const carrier_map& band, span<const cfloat> response, span<const float> error_var,
                  int& gap)
{
    const std::vector<int>& carriers = band.carriers();
    gap = band.fft_len();
    cdouble step = 0;
    for (std::size_t row = 0; row < response.size(); row += band.width()) {
        for (int n = 0, last = -1; n < band.width(); n++) {
            if (error_var[row + n] < 0) {
                continue;
            }
            if (last >= 0 && carriers[n] - carriers[last] <= gap) {
                step = carriers[n] - carriers[last] < gap ? 0 : step;
                gap = carriers[n] - carriers[last];
                step += response[row + last] * std::conj(response[row + n]);
            }
            last = n;
        }
    }
    // That leaves whole periods open. Paths come late rather than early.
    constexpr double earliest = -0.1;
    const double turns = std::arg(step) / (2 * pi);
    return (turns < earliest ? turns + 1 : turns) * band.fft_len() / gap;
}

bool interpolate_row(const carrier_map& band, span<const cfloat> ramp, span<cfloat> response,
                     span<float> error_var)
{
    allow_interruption();
    const std::vector<int>& carriers = band.carriers();
    partial_estimate row{ response, error_var };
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

namespace {

/// Does join_pilots() for one antenna, and leaves it as a partial_estimate.
void join_antenna(const observation& seen, int a, channel_estimate& channel, bend_meter* bends)
{
    const resource_grid& grid = seen.grid;
    const int width = grid.width();
    partial_estimate cells{ channel.basis[0].plane(a), channel.error_var.plane(a) };
    for (int k = 0; k < grid.n_symbols(); k++) {
        divide_by_pilots(seen, a, k, channel.basis[0].row(a, k), channel.error_var.row(a, k));
    }
    join_along_carriers(cells, width);
    int gap = 0;
    std::vector<cfloat> ramp(width);
    grid.band().path_response(mean_delay(grid.band(), cells.response, cells.error_var, gap), 1,
                              ramp.data());

    std::vector<int> filled;
    for (int k = 0; k < grid.n_symbols(); k++) {
        const partial_estimate row{ cells.response.row(k, width), cells.error_var.row(k, width) };
        if (bends) {
            bends->add(k, ramp, row);
        }
        if (interpolate_row(grid.band(), ramp, row.response, row.error_var)) {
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
    channel.noise_var[a] = seen.noise_var[a];
}

} // namespace

void join_pilots(const observation& seen, channel_estimate& channel)
{
    channel.resize(seen.received, 1);
    for (int a = 0; a < seen.received.n_antennas(); a++) {
        join_antenna(seen, a, channel, nullptr);
        for (float& error_var : channel.error_var.plane(a)) {
            error_var = error_var < 0 ? 1 : error_var * seen.noise_var[a];
        }
    }
}

void linear_estimator::estimate(const observation& seen, channel_estimate& channel)
{
    channel.resize(seen.received, 2);
    for (int a = 0; a < seen.received.n_antennas(); a++) {
        bend_meter bends(seen.grid, seen.noise_var[a]);
        join_antenna(seen, a, channel, &bends);
        slopes_from_neighbours(seen.grid, a, channel);

        // What was given as noise includes the mean interference. Each cell gets its own instead.
        const span<const cfloat> slopes = channel.basis[1].plane(a);
        const float noise_var = std::max<float>(seen.noise_var[a] - mean_power(slopes), 0);
        const span<float> error_var = channel.error_var.plane(a);
        for (std::size_t i = 0; i < error_var.size(); i++) {
            const float on_pilots = noise_var + std::norm(slopes[i]);
            error_var[i] = error_var[i] < 0 ? 1 : error_var[i] * on_pilots + bends.error_var(i);
        }
    }
}

} // namespace gr::chanest::dsp
