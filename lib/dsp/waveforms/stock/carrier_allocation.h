// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/resource_grid.h"

namespace gr::chanest::dsp {

/// A carrier allocation, as GNU Radio's ofdm_carrier_allocator_cvc takes it. Each list has an
/// entry for each symbol, and repeats by its own length. Carrier 0 is DC, and a negative
/// carrier may also be given with fft_len added.
struct allocator_lists {
    int fft_len;
    std::vector<std::vector<int>> occupied_carriers;
    std::vector<std::vector<int>> pilot_carriers;
    std::vector<std::vector<cfloat>> pilot_symbols;
    /// Whether DC is in the middle of a symbol's vector, and not first.
    bool shifted = true;
};

/// Makes resource grids from such lists. A *vector* is a symbol as the allocator has it, with all
/// fft_len carriers. The grid's data cells come in the order in which the allocator fills them.
class carrier_allocation
{
public:
    static constexpr int max_fft_len = 1 << 16;

    /// Throws std::invalid_argument, naming the parameter, unless the lists make sense.
    explicit carrier_allocation(const allocator_lists& lists);

    /// The carriers that the lists ever use.
    const carrier_map& band() const { return d_band; }
    /// The index in a vector of each position.
    const std::vector<int>& indices() const { return d_indices; }

    const std::vector<int>& data_positions(std::size_t entry) const
    {
        return d_data[entry % d_data.size()];
    }
    const std::vector<int>& pilot_positions(std::size_t entry) const
    {
        return d_pilots[entry % d_pilots.size()];
    }
    /// Entries after which the pilots' positions repeat.
    int pilot_period() const { return d_pilots.size(); }

    // Known values are multiplied by `scale`, which is the constellation's.

    /// Appends a symbol that is known whole, such as a sync word.
    void add_vector(resource_grid& grid, int guard_len, const cfloat* vector, float scale);
    /// Appends an entry of the lists. Only its first `n_filled` data cells hold data of `kind`. The
    /// others have the values of `rest` in turn, or are empty. A pilot overwrites data.
    void add_entry(resource_grid& grid, int guard_len, std::size_t entry, int kind, float scale,
                   std::size_t n_filled = max_fft_len, span<const cfloat> rest = {});

    /// A transmitter leaves the end of a frame's last symbol empty. This returns how many of that
    /// entry's data cells are filled, from their power in the last of `rows` against the others.
    std::size_t count_filled(std::size_t entry, span<const cfloat> rows) const;

private:
    std::vector<std::vector<int>> d_data;
    std::vector<std::vector<int>> d_pilots;
    std::vector<std::vector<cfloat>> d_pilot_symbols;
    carrier_map d_band;
    std::vector<int> d_indices;
    std::vector<cfloat> d_row;
    std::vector<std::int8_t> d_is_taken;
    std::vector<int> d_positions;
};

} // namespace gr::chanest::dsp
