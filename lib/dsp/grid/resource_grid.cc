// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/resource_grid.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>

namespace gr::chanest::dsp {
namespace {

/// Pilots do not suffice if those of most symbols resolve less than this share of the guard, or if
/// this many symbols in a row have none.
constexpr double resolved_guard = 0.5;
constexpr int longest_gap = 12;

/// A guard that is not known is taken as this share of a symbol, the longest in common use.
constexpr double usual_guard = 0.25;

} // namespace

resource_grid::resource_grid(carrier_map band, std::vector<constellation> constellations,
                             std::vector<cfloat> known_guard)
    : d_band(std::move(band)), d_constellations(std::move(constellations)),
      d_known_guard(std::move(known_guard))
{
}

void resource_grid::clear()
{
    d_symbols.resize(1);
    d_known.clear();
    d_data_positions.clear();
    d_pilot_positions.clear();
    d_runs.clear();
    d_n_bits = 0;
    d_longest_guard = 0;
}

void resource_grid::add_symbol(int guard_len, span<const cfloat> known,
                               span<const std::int8_t> kinds)
{
    for (std::size_t n = 0; n < kinds.size(); n++) {
        if (kinds[n] != not_data) {
            add_data(n, kinds[n]);
        }
    }
    end_symbol(guard_len, known);
}

void resource_grid::add_symbol(int guard_len, span<const cfloat> known, span<const int> data,
                               int kind)
{
    for (const int position : data) {
        add_data(position, kind);
    }
    end_symbol(guard_len, known);
}

inline void resource_grid::add_data(int position, int kind)
{
    if (d_runs.size() == d_symbols.back().first_run || d_runs.back().kind != kind) {
        d_runs.push_back({ n_data(), d_n_bits, 0, kind });
    }
    d_runs.back().count++;
    d_data_positions.push_back(position);
    d_n_bits += d_constellations[kind].bits();
}

void resource_grid::end_symbol(int guard_len, span<const cfloat> known)
{
    d_known.insert(d_known.end(), known.begin(), known.end());
    cfloat* row = &d_known[d_known.size() - width()];
    d_symbols.push_back({ n_samples() + guard_len + d_band.fft_len(), n_data(), d_runs.size() });
    const span<const int> data = data_positions(n_symbols() - 1);
    for (const int position : data) {
        row[position] = 0;
    }
    d_symbols.back().mean_energy = (energy(row, width()) + data.size()) / width();
    for (int n = 0; n < width(); n++) {
        if (row[n] != 0.0f) {
            d_pilot_positions.push_back(n);
        }
    }
    d_symbols.back().first_pilot = d_pilot_positions.size();
    d_longest_guard = std::max(d_longest_guard, guard_len);
}

bool resource_grid::pilots_suffice() const
{
    const double guard_len = d_longest_guard > 0 ? d_longest_guard : usual_guard * d_band.fft_len();
    const double needed = resolved_guard * guard_len / d_band.resolution();
    int n_sparse = 0;
    int most = 0;
    for (int k = 0, gap = 0; k < n_symbols(); k++) {
        n_sparse += n_pilots(k) > 0 && n_pilots(k) < needed ? 1 : 0;
        gap = n_pilots(k) > 0 ? 0 : gap + 1;
        most = std::max(most, gap);
    }
    return 2 * n_sparse < n_symbols() && most < longest_gap;
}

int resource_grid::training_symbol() const
{
    int best = 0;
    for (int k = 1; k < n_symbols(); k++) {
        best = n_pilots(k) > n_pilots(best) ? k : best;
    }
    return 3 * n_pilots(best) >= width() ? best : -1;
}

span<const int> resource_grid::data_positions(int symbol) const
{
    const std::size_t first = d_symbols[symbol].first_data;
    return { d_data_positions.data() + first, d_symbols[symbol + 1].first_data - first };
}

span<const int> resource_grid::pilot_positions(int symbol) const
{
    const std::size_t first = d_symbols[symbol].first_pilot;
    return { d_pilot_positions.data() + first, d_symbols[symbol + 1].first_pilot - first };
}

std::vector<constellation> square_constellations()
{
    return { modulation::bpsk, modulation::qpsk, modulation::qam16, modulation::qam64,
             modulation::qam256 };
}

} // namespace gr::chanest::dsp
