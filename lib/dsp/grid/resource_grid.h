// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/constellation.h"
#include "dsp/grid/carrier_map.h"

#include <cmath>

namespace gr::chanest::dsp {

/// What a receiver knows of a frame before it sees a sample: each symbol's guard, and each cell as
/// known, empty, or data of some constellation.
///
/// Data cells are counted symbol by symbol, as add_symbol() got them. Their bits follow that order.
class resource_grid
{
public:
    /// In a row of kinds, a cell that is known or empty. Others index the constellations.
    static constexpr std::int8_t not_data = -1;

    /// Data cells of one symbol that follow each other in the count and share a constellation.
    struct data_run {
        const constellation& points;
        span<const int> positions;
        std::size_t first_bit;
    };

    /// A grid of no symbols yet. Each guard is a cyclic prefix, or else `known_guard`, which
    /// follows its symbol.
    resource_grid(carrier_map band, std::vector<constellation> constellations,
                  std::vector<cfloat> known_guard = {});

    /// Removes all symbols.
    void clear();
    /// Appends a symbol. `known` is a row of pilots, with zero in empty cells, on the scale at
    /// which data has unit energy. `kinds` is a row too, or empty if there is no data. A guard of
    /// zero also stands for one that is not known.
    void add_symbol(int guard_len, span<const cfloat> known, span<const std::int8_t> kinds = {});
    /// The same, with data of one kind at these distinct positions, in this order.
    void add_symbol(int guard_len, span<const cfloat> known, span<const int> data, int kind);

    const carrier_map& band() const { return d_band; }
    int width() const { return d_band.width(); }
    int n_symbols() const { return d_symbols.size() - 1; }

    int guard_len(int symbol) const { return start(symbol + 1) - start(symbol) - d_band.fft_len(); }
    const std::vector<cfloat>& known_guard() const { return d_known_guard; }
    int longest_guard() const { return d_longest_guard; }
    /// The samples before a symbol and its guard.
    std::size_t start(int symbol) const { return d_symbols[symbol].first_sample; }
    std::size_t n_samples() const { return start(n_symbols()); }
    /// The mean samples of a symbol with its guard. Doppler is in cycles of this period.
    double symbol_period() const { return static_cast<double>(n_samples()) / n_symbols(); }
    /// The share of the time that is not guard.
    double duty() const { return d_band.fft_len() / symbol_period(); }
    /// The share of the power that Jakes fading turns into inter-carrier interference, to first
    /// order.
    double leakage(double doppler) const { return std::pow(pi * doppler * duty(), 2) / 6; }

    /// A row with zero in the cells that are not known.
    const cfloat* known(int symbol) const { return &d_known[std::size_t(symbol) * width()]; }
    /// The known cells that are not empty.
    span<const int> pilot_positions(int symbol) const;
    int n_pilots(int symbol) const { return pilot_positions(symbol).size(); }
    /// Whether the pilots show the channel throughout. If not, it must be tracked from decisions.
    bool pilots_suffice() const;
    /// The first of the symbols with the most pilots, if a third of its cells are. Else negative.
    int training_symbol() const;
    /// The mean energy that a symbol's cells were sent with.
    float mean_energy(int symbol) const { return d_symbols[symbol + 1].mean_energy; }
    span<const int> data_positions(int symbol) const;
    std::size_t n_data() const { return d_data_positions.size(); }
    std::size_t n_bits() const { return d_n_bits; }
    /// Of the last data cell. There must be one.
    const constellation& last_points() const { return d_constellations[d_runs.back().kind]; }

    /// Calls visit(data_run) for all the data of a symbol.
    template <class Visitor>
    void for_each_run(int symbol, Visitor&& visit) const
    {
        for (auto i = d_symbols[symbol].first_run; i < d_symbols[symbol + 1].first_run; i++) {
            const run& part = d_runs[i];
            visit(data_run{ d_constellations[part.kind],
                            span<const int>(d_data_positions).subspan(part.first_data, part.count),
                            part.first_bit });
        }
    }

    /// Copies the data cells of `rows`, which has one for each symbol, to n_data() items.
    template <class T>
    void gather_data(const T* rows, T* data) const
    {
        for (int k = 0; k < n_symbols(); k++, rows += width()) {
            data = gather(rows, data_positions(k), data);
        }
    }

private:
    /// Where a symbol starts in each count. One more entry ends the last symbol.
    struct symbol_entry {
        std::size_t first_sample = 0;
        std::size_t first_data = 0;
        std::size_t first_run = 0;
        std::size_t first_pilot = 0;
        float mean_energy = 0; ///< of the symbol before
    };
    struct run {
        std::size_t first_data;
        std::size_t first_bit;
        int count;
        int kind;
    };

    void add_data(int position, int kind);
    void end_symbol(int guard_len, span<const cfloat> known);

    carrier_map d_band;
    std::vector<constellation> d_constellations;
    std::vector<cfloat> d_known_guard;
    std::vector<symbol_entry> d_symbols{ 1 };
    std::vector<cfloat> d_known;
    std::vector<int> d_data_positions;
    std::vector<int> d_pilot_positions;
    std::vector<run> d_runs;
    std::size_t d_n_bits = 0;
    int d_longest_guard = 0;
};

/// One constellation of each modulation, so that a modulation's number is its kind.
std::vector<constellation> square_constellations();

} // namespace gr::chanest::dsp
