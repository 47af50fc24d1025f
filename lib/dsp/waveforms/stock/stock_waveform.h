// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveforms/stock/carrier_allocation.h"

#include <cstdint>

namespace gr::chanest::dsp {

/// The bursts that GNU Radio's digital.ofdm_tx sends: one or two sync words, one header symbol,
/// then the payload and its CRC-32, uncoded.
///
/// A burst is a grid. Its rows are OFDM symbols, from the first sync word on. Its fft_len
/// columns are the carriers, with DC in the middle.
class stock_waveform
{
public:
    /// As digital.ofdm_tx takes them. Sync words have DC in the middle.
    /// Point i of a constellation carries the bits of i.
    struct parameters {
        allocator_lists grid; ///< shifted
        int cp_len = 0;
        std::vector<std::vector<cfloat>> sync_words;
        std::vector<cfloat> header_points;
        std::vector<cfloat> payload_points;
        bool scramble_bits = false;
    };

    static constexpr int max_fft_len = 32768;
    /// The header's length field has 12 bits, and counts the CRC.
    static constexpr int max_frame_bytes = 4095;
    static constexpr int crc_bytes = 4;

    /// Throws std::invalid_argument, naming the parameter.
    explicit stock_waveform(parameters given);

    const allocator_lists& grid() const { return d_given.grid; }
    int fft_len() const { return d_given.grid.fft_len; }
    int cp_len() const { return d_given.cp_len; }
    int symbol_len() const { return fft_len() + cp_len(); }
    /// The header's row, which is also the number of sync words.
    int header_row() const { return static_cast<int>(d_given.sync_words.size()); }
    /// Rows of a whole burst whose header announces `frame_bytes`.
    int rows(int frame_bytes) const;
    bool scrambled() const { return d_given.scramble_bits; }
    span<const cfloat> header_points() const { return d_given.header_points; }
    span<const cfloat> payload_points() const { return d_given.payload_points; }

    /// A sync word in FFT order.
    std::vector<cfloat> sync_spectrum(int row) const;
    /// +1 if the second half of the first sync word repeats its first half, -1 if it negates it.
    float half_symbol_sign() const { return d_half_symbol_sign; }
    const carrier_allocation& allocation() const { return d_layout; }
    /// With DC in the middle.
    const cfloat* sync_word(int row) const { return d_given.sync_words[row].data(); }
    /// The positions that carry data in the header's row or a later one, in the order of the data.
    span<const int> data_columns(int row) const
    {
        return d_layout.data_positions(row - header_row());
    }

private:
    void check_overlap() const;
    void check_sync_words();

    parameters d_given;
    carrier_allocation d_layout;
    float d_half_symbol_sign = 0;
};

/// Bits that one of `points` carries.
inline int bits_per_point(span<const cfloat> points)
{
    int bits = 0;
    while ((std::size_t{ 2 } << bits) <= points.size()) {
        bits++;
    }
    return bits;
}

} // namespace gr::chanest::dsp
