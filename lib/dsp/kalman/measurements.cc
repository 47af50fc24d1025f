// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/kalman/measurements.h"

#include "dsp/common/simd.h"

#include <numeric>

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

bool same_weights(const measurements::pattern& a, const measurements::pattern& b)
{
    const auto close = [](float x, float y) { return std::abs(x - y) <= weight_tolerance * x; };
    return a.positions == b.positions &&
           std::equal(a.weights.begin(), a.weights.end(), b.weights.begin(), close);
}

/// Makes the measurements of a row those of equal weights, by the same step from `response`.
CHANEST_SIMD void even_out(const cfloat* response, float weight, int width, cfloat* weighted,
                           float* weights)
{
#pragma omp simd
    for (int n = 0; n < width; n++) {
        weighted[n] += (weight - weights[n]) * response[n];
        weights[n] = 1;
    }
}

CHANEST_SIMD void weigh(const cfloat* items, const float* weights, int count, cfloat* out)
{
#pragma omp simd
    for (int i = 0; i < count; i++) {
        out[i] = weights[i] * items[i];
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
}

void measurements::load_whole_row(int width)
{
    clear(width);
    add(1);
}

void measurements::load(const observation& seen, const channel_estimate* channel, int antenna)
{
    load(seen, channel, antenna, 0, seen.grid.n_symbols());
}

void measurements::load(const observation& seen, const channel_estimate* channel, int antenna,
                        int first, int count)
{
    clear(seen.grid.width());
    for (int k = first; k < first + count; k++) {
        const soft_information found =
            measure_response(seen, channel, antenna, k, d_row.data(), d_weights.data());
        const bool even = channel && found.mean_weight >= even_weight;
        if (even) {
            even_out(channel->response().row(antenna, k), found.mean_weight, d_width, d_row.data(),
                     d_weights.data());
        } else if (channel && found.share < least_information) {
            measure_response(seen, nullptr, antenna, k, d_row.data(), d_weights.data());
        }
        add(even ? found.mean_weight : 1);
    }
}

void measurements::add(float scale)
{
    std::vector<int>& positions = d_candidate.positions;
    positions.resize(d_width);
    int count = 0;
    for (int n = 0; n < d_width; n++) {
        positions[count] = n;
        count += d_weights[n] > 0 ? 1 : 0;
    }
    positions.resize(count);
    d_candidate.weights.resize(count);
    gather(d_weights.data(), positions, d_candidate.weights.data());
    d_candidate.total = std::reduce(d_candidate.weights.begin(), d_candidate.weights.end());
    if (!(d_candidate.total > least_noise)) {
        d_symbols.emplace_back();
        return;
    }

    const auto oldest = d_patterns.end() - std::min<int>(d_patterns.size(), recent_patterns);
    const int index =
        std::find_if(oldest, d_patterns.end(),
                     [this](const pattern& other) { return same_weights(other, d_candidate); }) -
        d_patterns.begin();
    if (index == static_cast<int>(d_patterns.size())) {
        d_patterns.push_back(d_candidate);
    }
    d_patterns[index].n_symbols++;
    d_symbols.push_back({ index, scale, d_values.size() });
    gather(d_row.data(), positions, d_row.data());
    d_values.insert(d_values.end(), d_row.begin(), d_row.begin() + count);
}

CHANEST_SIMD float measurements::energy(const symbol& row) const
{
    const cfloat* items = values(row);
    const float* weights = d_patterns[row.pattern].weights.data();
    const int count = d_patterns[row.pattern].weights.size();
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; i++) {
        sum += power(items[i]) / weights[i];
    }
    return sum / row.scale;
}

void projection::set(span<const cfloat> shapes, const measurements& cells)
{
    const int width = cells.width();
    size = shapes.size() / width;
    grams.resize(cells.patterns().size() * size * size);
    matches.assign(cells.symbols().size() * size, 0);
    std::vector<std::vector<int>> users(cells.patterns().size());
    for (std::size_t k = 0; k < cells.symbols().size(); k++) {
        if (const int index = cells.symbols()[k].pattern; index >= 0) {
            users[index].push_back(k);
        }
    }
    std::vector<cfloat> picked(shapes.size());
    std::vector<cfloat> weighted(width);
    for (std::size_t index = 0; index < users.size(); index++) {
        const measurements::pattern& used = cells.patterns()[index];
        const int count = used.positions.size();
        for (int i = 0; i < size && count < width; i++) {
            gather(&shapes[i * width], used.positions, &picked[i * count]);
        }
        const cfloat* rows = count < width ? picked.data() : shapes.data();
        cfloat* gram = &grams[index * size * size];
        for (int j = 0; j < size; j++) {
            weigh(rows + j * count, used.weights.data(), count, weighted.data());
            for (int i = j; i < size; i++) {
                gram[j * size + i] = inner_product(weighted.data(), rows + i * count, count);
                gram[i * size + j] = std::conj(gram[j * size + i]);
            }
        }
        for (const std::size_t k : users[index]) {
            const cfloat* values = cells.values(cells.symbols()[k]);
            for (int i = 0; i < size; i++) {
                matches[k * size + i] = inner_product(values, rows + i * count, count);
            }
        }
    }
}

} // namespace gr::chanest::dsp
