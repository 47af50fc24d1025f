// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/receiver.h"
#include "dsp/waveforms/stock/carrier_allocation.h"

namespace gr::chanest::dsp {

/// Hands the receiver frames that ofdm_carrier_allocator_cvc and ofdm_cyclic_prefixer made.
class tagged_frames
{
public:
    static constexpr int min_fft_len = 4;
    static constexpr int max_fft_len = 1 << 15;

    struct settings {
        allocator_lists lists;
        std::vector<int> cp_lens; ///< from the first sync word on; the list repeats
        std::vector<std::vector<cfloat>> sync_words;
        int bits = 2;
        receiver_settings reception;
    };

    /// Throws std::invalid_argument, naming the setting.
    explicit tagged_frames(settings given);

    /// Takes each antenna's samples, of which only whole symbols count. Returns the number of data
    /// cells, the unfilled ones at the frame's end included.
    std::size_t receive(const std::vector<span<const cfloat>>& antennas);

    /// Writes the data cells. `sinr` and `soft_bits` may be empty.
    void write(span<cfloat> symbols, span<float> sinr, span<float> soft_bits);

    const channel_state& state() const { return d_receiver.state(); }

private:
    /// Makes d_grid the symbols that fit `n_samples`, with `n_filled` data cells in the last.
    const resource_grid& build(std::size_t n_samples, std::size_t n_filled);
    /// A grid with a period of all lists, for the receiver to size itself by.
    const resource_grid& build_period();

    settings d_settings;
    carrier_allocation d_allocation;
    resource_grid d_grid;
    receiver d_receiver;
    demodulator d_demodulator;
    std::vector<cfloat> d_samples;
    std::vector<cfloat> d_cells;
};

} // namespace gr::chanest::dsp
