// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/delay_pursuit.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"

#include <limits>

namespace gr::chanest::dsp {
namespace {

/// The search takes symbols in runs of this many, which hold a period of any standard's pilots.
constexpr int run_len = 8;
/// It takes about this many cells, and from two to twelve runs. More would add little.
constexpr int searched_cells = 1 << 15;

/// A symbol with fewer dimensions left than this sees every delay alike, and would mislead. It
/// drops out, unless no symbol has twice its pilots.
constexpr double useful_freedom = 4.5;

/// The symbols to search: some runs, spread evenly, and the one with the most pilots.
std::vector<int> searched_symbols(const measurements& cells)
{
    std::vector<int> heard;
    for (std::size_t k = 0; k < cells.symbols().size(); k++) {
        if (cells.symbols()[k].pattern >= 0) {
            heard.push_back(k);
        }
    }
    const int count = heard.size();
    const int n_runs = std::clamp(searched_cells / run_len / cells.width(), 2, 12);
    if (count <= n_runs * run_len) {
        return heard;
    }
    const auto weight = [&](int k) { return cells.patterns()[cells.symbols()[k].pattern].total; };
    const int richest = *std::max_element(heard.begin(), heard.end(),
                                          [&](int a, int b) { return weight(a) < weight(b); });
    std::vector<int> chosen;
    for (std::int64_t run = 0; run < n_runs; run++) {
        const auto first = heard.begin() + run * (count - run_len) / (n_runs - 1);
        chosen.insert(chosen.end(), first, first + run_len);
    }
    if (const auto at = std::lower_bound(chosen.begin(), chosen.end(), richest); *at != richest) {
        chosen.insert(at, richest);
    }
    return chosen;
}

} // namespace

bool delay_pursuit::symbol_group::is_active() const { return is_rich || freedom > useful_freedom; }

CHANEST_SIMD void delay_pursuit::symbol_group::add_scores(float noise_var, span<float> scores)
{
    const int size = norm.size();
    gain.assign(size, 0);
    for (int k = 0; k < count; k++) {
        const cfloat* row = &correlations[k * size];
#pragma omp simd
        for (int g = 0; g < size; g++) {
            gain[g] += power(iq_at(row, g));
        }
    }
    const float floor = ridge;
    const float precision = 1 / noise_var;
    const float n_symbols = count;
#pragma omp simd
    for (int g = 0; g < size; g++) {
        const float inverse = 1 / (norm[g] + floor);
        gain[g] *= inverse;
        scores[g] += gain[g] * precision - n_symbols * norm[g] * inverse;
    }
}

CHANEST_SIMD void delay_pursuit::symbol_group::choose(int candidate)
{
    const int size = norm.size();
    const int turns = chosen.size() / size;
    const auto overlap = kernel.begin() + (size - 1 - candidate);
    chosen.insert(chosen.end(), overlap, overlap + size);
    cfloat* column = &chosen[turns * size];
    for (int turn = 0; turn < turns; turn++) {
        add_scaled(-std::conj(chosen[turn * size + candidate]), &chosen[turn * size], column, size);
    }
    const float scale = 1 / std::sqrt(norm[candidate] + ridge);
    energy -= gain[candidate];
    freedom -= norm[candidate] * scale * scale;
    for (int g = 0; g < size; g++) {
        column[g] *= scale;
        norm[g] = std::max(norm[g] - power(column[g]), 0.0f);
    }
    for (int k = 0; k < count; k++) {
        cfloat* row = &correlations[k * size];
        add_scaled(-scale * row[candidate], column, row, size);
    }
}

delay_pursuit::delay_pursuit(const carrier_map& band, int guard_len)
    : d_band(band), d_guard_len(guard_len),
      d_candidates(std::min(4 * guard_len + 1, 2 * band.fft_len())),
      d_transform(2 * band.fft_len(), fft::inverse)
{
}

const cfloat* delay_pursuit::transform(const measurements::pattern& used, const cfloat* values,
                                       float gain)
{
    const int size = d_transform.size();
    std::fill_n(d_transform.in(), size, 0);
    for (const int position : used.positions) {
        d_transform.in()[bin_of(d_band.carriers()[position], size)] = gain * *values++;
    }
    d_transform.execute();
    return d_transform.out();
}

int delay_pursuit::group_of(const measurements& cells, int pattern)
{
    for (std::size_t index = 0; index < d_n_groups; index++) {
        if (d_groups[index].pattern == pattern) {
            return index;
        }
    }
    d_groups.resize(std::max(d_groups.size(), ++d_n_groups));
    symbol_group& group = d_groups[d_n_groups - 1];
    group.pattern = pattern;
    const measurements::pattern& used = cells.patterns()[pattern];
    d_scratch.assign(used.weights.begin(), used.weights.end());
    const cfloat* out = transform(used, d_scratch.data(), 1);
    group.kernel.assign(out + d_transform.size() + 1 - d_candidates, out + d_transform.size());
    group.kernel.insert(group.kernel.end(), out, out + d_candidates);
    group.correlations.clear();
    group.chosen.clear();
    group.norm.assign(d_candidates, used.total);
    group.ridge = least_noise * used.total;
    group.count = 0;
    group.energy = 0;
    group.freedom = used.positions.size();
    return d_n_groups - 1;
}

void delay_pursuit::load(const measurements& cells)
{
    const int size = d_transform.size();
    d_n_groups = 0;
    d_order.clear();
    d_profile.assign(size, 0);
    d_profile_noise = 0;
    d_energy = std::numeric_limits<float>::min();
    std::vector<float> counts;
    for (const int k : searched_symbols(cells)) {
        const measurements::symbol& row = cells.symbols()[k];
        const measurements::pattern& used = cells.patterns()[row.pattern];
        const int index = group_of(cells, row.pattern);
        symbol_group& group = d_groups[index];
        d_order.emplace_back(index, group.count++);
        group.energy += cells.energy(row);
        counts.push_back(used.positions.size());
        const cfloat* out = transform(used, cells.values(row), 1 / std::sqrt(row.scale));
        group.correlations.insert(group.correlations.end(), out + size - d_guard_len, out + size);
        group.correlations.insert(group.correlations.end(), out, out + d_candidates - d_guard_len);
        if (static_cast<int>(used.positions.size()) == cells.width()) {
            std::transform(out, out + size, d_profile.begin(), d_profile.begin(),
                           [](cfloat x, float sum) { return sum + power(x); });
            d_profile_noise += used.total;
        }
    }
    d_most_pilots = counts.empty() ? 0 : *std::max_element(counts.begin(), counts.end());
    d_median_pilots = counts.empty() ? 0 : median(counts);
    for (symbol_group& group : groups()) {
        group.is_rich = 2 * group.freedom > d_most_pilots;
        d_energy += group.is_active() ? group.energy : 0;
    }
}

float delay_pursuit::add_scores(float noise_var, span<float> scores)
{
    double n_symbols = 0;
    for (symbol_group& group : groups()) {
        if (group.is_active()) {
            group.add_scores(noise_var, scores);
            n_symbols += group.count * std::clamp(group.freedom, 0.0, 1.0);
        }
    }
    return std::sqrt(n_symbols);
}

float delay_pursuit::choose(int candidate)
{
    double explained = 0;
    for (symbol_group& group : groups()) {
        if (group.is_active()) {
            explained += group.gain[candidate];
            group.choose(candidate);
        }
    }
    return explained / d_energy;
}

float delay_pursuit::residual_var() const
{
    double energy = 0;
    double freedom = 0;
    for (const symbol_group& group : groups()) {
        energy += group.is_active() ? group.energy : 0;
        freedom += group.is_active() ? group.count * group.freedom : 0;
    }
    return energy / std::max(freedom, 1.0);
}

delay_pursuit::overlap delay_pursuit::overlap_at(int distance) const
{
    const int index = std::clamp(d_candidates - 1 + distance, 0, 2 * d_candidates - 2);
    overlap result;
    cfloat sum = 0;
    float total = std::numeric_limits<float>::min();
    for (const symbol_group& group : groups()) {
        const float peak = group.kernel[d_candidates - 1].real();
        result.in_each = std::min(result.in_each, std::sqrt(power(group.kernel[index])) / peak);
        sum += float(group.count) * group.kernel[index];
        total += group.count * peak;
    }
    result.in_all = std::min(std::sqrt(power(sum)) / total, result.in_each);
    return result;
}

float delay_pursuit::coherence(int candidate) const
{
    float held = 0;
    float total = std::numeric_limits<float>::min();
    cfloat before = 0;
    for (const auto& [index, row] : d_order) {
        const cfloat now = d_groups[index].correlations[row * d_candidates + candidate];
        held += (now * std::conj(before)).real();
        total += power(now);
        before = now;
    }
    return held / total;
}

} // namespace gr::chanest::dsp
