// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/mobile/delay_search.h"

#include "dsp/common/simd.h"
#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

int look_stride(int count, int cp_len) { return 1 + count / std::clamp(6 * cp_len, 96, 512); }

CHANEST_SIMD void delay_search::look_group::add_scores(float noise_var, std::vector<float>& scores)
{
    const int size = norm.size();
    gain.assign(size, 0);
    for (int k = 0; k < count; k++) {
        const cfloat* row = &correlations[k * size];
#pragma omp simd
        for (int g = 0; g < size; g++) {
            gain[g] += power(row[g]);
        }
    }
    const float floor = ridge();
    const float precision = 1 / noise_var;
    const float looks = count;
#pragma omp simd
    for (int g = 0; g < size; g++) {
        const float inverse = 1 / (norm[g] + floor);
        gain[g] *= inverse;
        scores[g] += gain[g] * precision - looks * norm[g] * inverse;
    }
}

void delay_search::look_group::choose(int candidate)
{
    if (count == 0) {
        return;
    }
    const int size = norm.size();
    const int turns = chosen.size() / size;
    const auto overlap = kernel.begin() + (size - 1 - candidate);
    chosen.insert(chosen.end(), overlap, overlap + size);
    cfloat* column = &chosen[turns * size];
    for (int turn = 0; turn < turns; turn++) {
        add_scaled(-std::conj(chosen[turn * size + candidate]), &chosen[turn * size], column, size);
    }

    const float scale = 1 / std::sqrt(norm[candidate] + ridge());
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

delay_search::delay_search(const carrier_grid& grid)
    : d_cp_len(grid.cp_len), d_candidates(std::min(4 * grid.cp_len + 1, 2 * grid.fft_len)),
      d_transform(2 * grid.fft_len, fft::inverse), d_familiarity(d_candidates),
      d_scores(d_candidates)
{
    for (const int carrier : grid.carriers) {
        d_full.bins.push_back(bin_of(carrier, d_transform.size()));
    }
    for (const int position : grid.pilots) {
        d_comb.bins.push_back(d_full.bins[position]);
    }
    set_kernel(d_full);
    set_kernel(d_comb);
}

void delay_search::set_kernel(look_group& group)
{
    const int size = d_transform.size();
    std::fill_n(d_transform.in(), size, 0);
    for (const int bin : group.bins) {
        d_transform.in()[bin] = 1;
    }
    d_transform.execute();
    for (int distance = 1 - d_candidates; distance < d_candidates; distance++) {
        group.kernel.push_back(d_transform.out()[bin_of(distance, size)]);
    }
}

void delay_search::load(look_group& group, span<const cfloat> looks, span<const float> precision)
{
    const int width = group.bins.size();
    const int size = d_transform.size();
    group.correlations.clear();
    group.chosen.clear();
    group.norm.assign(d_candidates, width);
    group.count = 0;
    group.energy = 0;
    group.freedom = width;
    std::fill_n(d_transform.in(), size, 0);
    const int stride = look_stride(precision.size(), d_cp_len);
    for (std::size_t k = 0; k < precision.size(); k += stride) {
        if (precision[k] == 0) {
            continue;
        }
        const span<const cfloat> look = looks.row(k, width);
        for (int i = 0; i < width; i++) {
            d_transform.in()[group.bins[i]] = look[i];
        }
        d_transform.execute();
        const cfloat* out = d_transform.out();
        group.correlations.insert(group.correlations.end(), out + size - d_cp_len, out + size);
        group.correlations.insert(group.correlations.end(), out, out + d_candidates - d_cp_len);
        for (std::size_t i = 0; i < group.profile.size(); i++) {
            group.profile[i] += power(out[i]);
        }
        group.energy += energy(look.data(), width);
        group.count++;
    }
}

void delay_search::estimate_noise()
{
    // The comb's own estimate runs out of dimensions, so it leans on that of the whole rows.
    constexpr double lean = 2;
    const double full = d_full.energy / (std::max(d_full.count, 1) * d_full.freedom);
    const double comb = (d_comb.energy / std::max(d_comb.count, 1) + lean * full) /
                        (std::max(d_comb.freedom, 0.0) + lean);
    d_support.full_noise_var = std::max<float>(least_noise, full);
    d_support.comb_noise_var = std::max<float>(least_noise, d_comb.count > 0 ? comb : full);
}

const delay_support& delay_search::find(const channel_looks& looks)
{
    const span<const float> precision = looks.precision;
    d_full.profile.assign(d_transform.size(), 0);
    load(d_full, looks.full, precision.subspan(0, looks.n_full));
    load(d_comb, looks.comb, precision.subspan(looks.n_full, looks.n_comb()));
    d_support.delays.clear();
    d_support.shares.clear();

    // Noise gives a score of this deviation, and its best candidate passes once in about twenty.
    const float deviation = std::sqrt(d_full.count + d_comb.count);
    const float threshold = 3 * deviation + 2;
    const double total = d_full.energy + d_comb.energy + least_noise;
    const std::size_t most = std::min<std::size_t>(d_cp_len + 8, 3 * d_full.bins.size() / 4);
    while (true) {
        estimate_noise();
        // Of two delays that the comb cannot tell apart, the one nearer mid-prefix is likelier.
        for (int g = 0; g < d_candidates; g++) {
            const float off_centre = static_cast<float>(g - 2 * d_cp_len) / d_cp_len;
            d_scores[g] = deviation * d_familiarity[g] - 4 * off_centre * off_centre;
        }
        d_full.add_scores(d_support.full_noise_var, d_scores);
        d_comb.add_scores(d_support.comb_noise_var, d_scores);
        const int best = std::max_element(d_scores.begin(), d_scores.end()) - d_scores.begin();
        if (d_support.delays.size() == most ||
            (!d_support.delays.empty() && !(d_scores[best] > threshold))) {
            return d_support;
        }
        d_support.delays.push_back(delay_of(best));
        d_support.shares.push_back((d_full.gain[best] + d_comb.gain[best]) / total);
        d_full.choose(best);
        d_comb.choose(best);
    }
}

double delay_search::strong_span() const
{
    // Above both the strongest path's sidelobes and the peaks of noise.
    const std::vector<float>& profile = d_full.profile;
    const float noise = d_support.full_noise_var * d_full.count * d_full.bins.size();
    const float threshold =
        std::max(0.15f * *std::max_element(profile.begin(), profile.end()), 8 * noise);
    const int size = profile.size();
    const auto at = [&](int step) { return profile[(step + size) % size]; };
    int first = size;
    int last = -size;
    for (int step = d_cp_len - size / 2; step < d_cp_len + size / 2; step++) {
        if (at(step) > std::max({ threshold, at(step - 1), at(step + 1) })) {
            first = std::min(first, step);
            last = step;
        }
    }
    return 0.5 * std::max(last - first, 0);
}

void delay_search::remember()
{
    constexpr float rate = 0.25f;
    for (int g = 0; g < d_candidates; g++) {
        const bool near =
            std::any_of(d_support.delays.begin(), d_support.delays.end(),
                        [&](double delay) { return std::abs(delay - delay_of(g)) < 0.75; });
        const float updated = d_familiarity[g] + rate * ((near ? 1 : 0) - d_familiarity[g]);
        d_familiarity[g] = updated > 1e-3f ? updated : 0;
    }
}

} // namespace gr::chanest::dsp
