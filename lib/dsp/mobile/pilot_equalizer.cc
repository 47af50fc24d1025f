// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/mobile/pilot_equalizer.h"

#include <algorithm>

namespace gr::chanest::dsp {

void equalize_from_pilots(const carrier_grid& grid, const detection_job& job,
                          const fading_model& statistics, span<cfloat> response)
{
    const int width = grid.width();
    std::vector<bool> erased;
    const float level = screen_rows(job.rows, width, erased);
    channel_looks looks;
    looks.measure(grid, job.rows, *job.known, 1 / level, erased);
    const float noise_var = std::max(least_noise, statistics.noise_var / (level * level));
    const double delay =
        statistics.shapes.empty() ? grid.cp_len / 2.0 : delay_moments(grid, statistics.shapes).mean;
    const double unit_power = 1;
    const std::vector<cfloat> ramp = path_shapes(grid, { &delay, 1 }, { &unit_power, 1 });

    int next = 0;
    for (int k = 0; k < looks.n_comb(); k++) {
        const cfloat* pilots = &looks.comb[k * grid.n_pilots()];
        const span<cfloat> row = response.row(k, width);
        for (int n = 0, i = 0; n < width; n++) {
            i += i + 2 < grid.n_pilots() && n > grid.pilots[i + 1] ? 1 : 0;
            const int lower = grid.pilots[i];
            const int upper = grid.pilots[i + 1];
            const float part = static_cast<float>(grid.carriers[n] - grid.carriers[lower]) /
                               (grid.carriers[upper] - grid.carriers[lower]);
            row[n] = ramp[n] * ((1 - part) * pilots[i] * std::conj(ramp[lower]) +
                                part * pilots[i + 1] * std::conj(ramp[upper]));
        }
        const span<const cfloat> received = job.rows.row(looks.n_full + k, width);
        for (const int n : grid.data) {
            const bool heard = power(row[n]) > 1e-12f;
            job.equalized[next] = heard ? received[n] / level / row[n] : 0;
            job.sinr[next++] = heard ? power(row[n]) / noise_var : 0;
        }
        std::for_each(row.begin(), row.end(), [=](cfloat& x) { x *= level; });
    }
}

} // namespace gr::chanest::dsp
