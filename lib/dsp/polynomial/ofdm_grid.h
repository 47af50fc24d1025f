// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// A carrier allocation, as GNU Radio's ofdm_carrier_allocator_cvc takes it. Each list has an
/// entry for each symbol, and repeats by its own length. Carrier 0 is DC, and a negative
/// carrier may also be given with fft_len added.
struct ofdm_grid {
    int fft_len;
    std::vector<std::vector<int>> occupied_carriers;
    std::vector<std::vector<int>> pilot_carriers;
    std::vector<std::vector<cfloat>> pilot_symbols;
    /// Whether DC is in the middle of a symbol's vector, and not first.
    bool shifted = true;
};

/// An ofdm_grid in terms of *positions*, which count the carriers that it ever uses.
class grid_layout
{
public:
    static constexpr int max_fft_len = 1 << 16;

    /// Throws std::invalid_argument, naming the parameter, unless the grid makes sense.
    explicit grid_layout(const ofdm_grid& grid);

    int fft_len() const { return d_fft_len; }
    int size() const { return d_carriers.size(); }
    /// By position: the carrier's number, from -fft_len/2, and its index in a symbol's vector.
    const std::vector<int>& carriers() const { return d_carriers; }
    const std::vector<int>& indices() const { return d_indices; }

    /// In the order in which the transmitter fills them.
    const std::vector<int>& data_positions(std::size_t symbol) const
    {
        return d_data[symbol % d_data.size()];
    }
    const std::vector<int>& pilot_positions(std::size_t symbol) const
    {
        return d_pilots[symbol % d_pilots.size()];
    }
    const std::vector<cfloat>& pilot_symbols(std::size_t symbol) const
    {
        return d_pilot_symbols[symbol % d_pilot_symbols.size()];
    }
    /// Symbols after which the pilots' positions repeat.
    int pilot_period() const { return d_pilots.size(); }

private:
    int d_fft_len;
    std::vector<int> d_carriers;
    std::vector<int> d_indices;
    std::vector<std::vector<int>> d_data;
    std::vector<std::vector<int>> d_pilots;
    std::vector<std::vector<cfloat>> d_pilot_symbols;
};

/// Throws std::invalid_argument unless there are 1 to 4096 finite points, not all zero.
void check_constellation(span<const cfloat> points);

} // namespace gr::chanest::dsp
