// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/resource_grid.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>

namespace gr::chanest::dsp {

resource_grid::resource_grid(carrier_map band, std::vector<constellation> constellations)
    : d_band(std::move(band)), d_constellations(std::move(constellations))
{
}

void resource_grid::clear()
{
    d_symbols.resize(1);
    d_known.clear();
    d_data_positions.clear();
    d_runs.clear();
    d_n_bits = 0;
    d_longest_guard = 0;
}

void resource_grid::add_symbol(int guard_len, span<const cfloat> known,
                               span<const std::int8_t> kinds)
{
    const symbol_entry first = d_symbols.back();
    d_known.insert(d_known.end(), known.begin(), known.end());
    cfloat* row = &d_known[d_known.size() - width()];
    for (std::size_t n = 0; n < kinds.size(); n++) {
        if (kinds[n] == not_data) {
            continue;
        }
        if (d_runs.size() == first.first_run || d_runs.back().kind != kinds[n]) {
            d_runs.push_back({ n_data(), d_n_bits, 0, kinds[n] });
        }
        d_runs.back().count++;
        d_data_positions.push_back(n);
        d_n_bits += d_constellations[kinds[n]].bits();
        row[n] = 0;
    }
    d_longest_guard = std::max(d_longest_guard, guard_len);
    const int n_pilots = width() - std::count(row, row + width(), 0.0f);
    d_symbols.push_back(
        { first.first_sample + guard_len + d_band.fft_len(), n_data(), d_runs.size(),
          (energy(row, width()) + (n_data() - first.first_data)) / width(), n_pilots });
}

span<const int> resource_grid::data_positions(int symbol) const
{
    const std::size_t first = d_symbols[symbol].first_data;
    return { d_data_positions.data() + first, d_symbols[symbol + 1].first_data - first };
}

std::vector<constellation> square_constellations()
{
    return { modulation::bpsk, modulation::qpsk, modulation::qam16, modulation::qam64,
             modulation::qam256 };
}

} // namespace gr::chanest::dsp
