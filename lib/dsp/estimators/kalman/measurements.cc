// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/measurements.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"

#include <numeric>
#include <utility>

namespace gr::chanest::dsp {
namespace {

/// Standards repeat their pilots within this many patterns. Older ones are not looked for.
constexpr int recent_patterns = 16;

/// Weights that differ by this share are the same but for rounding.
constexpr float weight_tolerance = 1e-5f;

/// Soft decisions with less of known data's information are mostly noise, and are left out.
constexpr float least_information = 0.1f;

/// From this mean weight on, a symbol's cells all count with the mean. The Newton step is then off
/// by less than a factor of two in any direction, so the passes converge to the same point.
constexpr float even_weight = 0.55f;
constexpr float rough_even_weight = 0.2f;

/// The sum of some weights, and whether all are above zero.
CHANEST_SIMD std::pair<float, bool> sum_weights(const float* weights, int count)
{
    float total = 0;
    int n_above = 0;
#pragma omp simd reduction(+ : total, n_above)
    for (int i = 0; i < count; i++) {
        total += weights[i];
        n_above += weights[i] > 0 ? 1 : 0;
    }
    return { total, n_above == count };
}

/// Makes the measurements of a row those of equal weights, by the same step from `response`.
CHANEST_SIMD void even_out(const cfloat* response, float weight, int width, cfloat* weighted,
                           float* weights)
{
#pragma omp simd
    for (int n = 0; n < width; n++) {
        set_iq(weighted, n, iq_at(weighted, n) + (weight - weights[n]) * iq_at(response, n));
        weights[n] = 1;
    }
}

} // namespace

void measurements::clear(int width)
{
    d_width = width;
    d_patterns.clear();
    d_symbols.clear();
    d_values.clear();
    d_row.assign(width, 0);
    d_weights.assign(width, 1);
    d_all_positions.resize(width);
    std::iota(d_all_positions.begin(), d_all_positions.end(), 0);
}

void measurements::load_whole_row(int width)
{
    clear(width);
    add(d_all_positions, 1);
}

void measurements::load(const observation& seen, const channel_estimate* channel, int antenna,
                        bool rough)
{
    load(seen, channel, antenna, 0, seen.grid.n_symbols(), rough);
}

void measurements::load(const observation& seen, const channel_estimate* channel, int antenna,
                        int first, int count, bool rough)
{
    clear(seen.grid.width());
    for (int k = first; k < first + count; k++) {
        allow_interruption();
        const soft_information found =
            channel ? measure_response(seen, *channel, antenna, k, d_row.data(), d_weights.data())
                    : soft_information();
        if (channel && found.mean_weight >= (rough ? rough_even_weight : even_weight)) {
            even_out(channel->response().row(antenna, k), found.mean_weight, d_width, d_row.data(),
                     d_weights.data());
            add(d_all_positions, found.mean_weight);
        } else if (found.share >= least_information) {
            add(d_all_positions, 1);
        } else {
            measure_pilots(seen, antenna, k, d_row.data(), d_weights.data());
            add(seen.grid.pilot_positions(k), 1);
        }
    }
}

void measurements::add(span<const int> positions, float scale)
{
    const auto [total, all_heard] = sum_weights(d_weights.data(), positions.size());
    if (!(total > least_noise)) {
        d_symbols.emplace_back();
        return;
    }
    if (!all_heard) {
        d_heard.clear();
        for (std::size_t i = 0; i < positions.size(); i++) {
            if (d_weights[i] > 0) {
                d_row[d_heard.size()] = d_row[i];
                d_weights[d_heard.size()] = d_weights[i];
                d_heard.push_back(positions[i]);
            }
        }
        positions = d_heard;
    }
    const auto is_same = [&](const pattern& other) {
        const auto close = [](float x, float y) { return std::abs(x - y) <= weight_tolerance * x; };
        return other.positions.size() == positions.size() &&
               std::equal(positions.begin(), positions.end(), other.positions.data()) &&
               std::equal(other.weights.begin(), other.weights.end(), d_weights.begin(), close);
    };
    const auto oldest = d_patterns.end() - std::min<int>(d_patterns.size(), recent_patterns);
    const int index = std::find_if(oldest, d_patterns.end(), is_same) - d_patterns.begin();
    if (index == static_cast<int>(d_patterns.size())) {
        d_patterns.push_back({ { positions.begin(), positions.end() },
                               { d_weights.data(), d_weights.data() + positions.size() },
                               total });
    }
    d_patterns[index].n_symbols++;
    const int previous = std::exchange(d_patterns[index].last, d_symbols.size());
    d_symbols.push_back({ index, scale, d_values.size(), previous });
    d_values.insert(d_values.end(), d_row.data(), d_row.data() + positions.size());
}

double measurements::total_weight() const
{
    double sum = 0;
    for (const symbol& row : d_symbols) {
        sum += row.pattern < 0 ? 0 : row.scale * d_patterns[row.pattern].total;
    }
    return sum;
}

CHANEST_SIMD float measurements::energy(const symbol& row) const
{
    const cfloat* items = values(row);
    const float* weights = d_patterns[row.pattern].weights.data();
    const int count = d_patterns[row.pattern].weights.size();
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; i++) {
        sum += power(iq_at(items, i)) / weights[i];
    }
    return sum / row.scale;
}

CHANEST_SIMD void projection::set(span<const cfloat> shapes, const measurements& cells)
{
    const int width = cells.width();
    const int n_symbols = cells.symbols().size();
    const int n_patterns = cells.patterns().size();
    size = shapes.size() / width;
    const int stride = padded_width(size);
    grams.resize(n_patterns * size * size);
    matches.assign(n_symbols * size, 0);
    d_columns.resize(width * stride);
    d_scratch.resize(stride + width);
    cfloat* sums = d_scratch.data();
    cfloat* weighted = sums + stride;

    for (int index = 0; index < n_patterns; index++) {
        const measurements::pattern& used = cells.patterns()[index];
        const std::size_t count = used.positions.size();
        const bool is_new = index == 0 || used.positions != cells.patterns()[index - 1].positions;
        for (std::size_t n = 0; is_new && n < count; n++) {
            for (int i = 0; i < size; i++) {
                set_iq(&d_columns[n * stride], i,
                       conj(iq_at(&shapes[i * width], used.positions[n])));
            }
        }
        cfloat* gram = &grams[index * size * size];
        for (int j = 0; j < size; j++) {
            gather(&shapes[j * width], used.positions, weighted);
            multiply_items(weighted, used.weights.data(), weighted, count);
            weigh_rows({ weighted, count }, false, d_columns.data(), stride, j + 1, sums);
            for (int i = 0; i <= j; i++) {
                gram[j * size + i] = sums[i];
                gram[i * size + j] = std::conj(sums[i]);
            }
        }
        for (int k = used.last; k >= 0; k = cells.symbols()[k].previous) {
            weigh_rows({ cells.values(cells.symbols()[k]), count }, false, d_columns.data(), stride,
                       size, sums);
            std::copy_n(sums, size, &matches[k * size]);
        }
    }
}

} // namespace gr::chanest::dsp
