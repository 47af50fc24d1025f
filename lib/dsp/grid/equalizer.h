// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/symbol_equalizer.h"

namespace gr::chanest::dsp {

/// Each cell as the sent value plus noise of variance 1/sinr. An erasure has zero in both.
struct equalized_cells {
    cell_array<cfloat> symbols;
    cell_array<float> sinr;
};

/// Equalizes a frame with any estimator's channel, and combines its antennas by their SINR.
/// `noise_var` has a value for each antenna. It includes the interference between carriers only if
/// the channel has no slopes.
class equalizer
{
public:
    explicit equalizer(const carrier_map& band);

    /// One tap a cell. Interference counts as noise.
    void one_tap(const received_cells& received, const channel_estimate& channel,
                 span<const float> noise_var, equalized_cells& out);

    /// The same for one symbol, into rows.
    void one_tap(const received_cells& received, const channel_estimate& channel,
                 span<const float> noise_var, int symbol, cfloat* symbols, float* sinr);

    /// Cancels the interference that `sent` makes, writes what is left to `cleaned`, and improves
    /// `out`. Where the interference is far below the noise, it is left in.
    void cancel(const received_cells& received, const channel_estimate& channel,
                const soft_cells& sent, span<const float> noise_var, cell_array<cfloat>& cleaned,
                equalized_cells& out);

    /// For each antenna, the mean power of the interference that the last cancel() left.
    span<const float> interference() const { return d_interference; }

    /// Gives slopes to a channel that has none, from the symbols before and after. Their strength
    /// is fitted to the interference that is seen, so neither a guard of unknown length nor a noisy
    /// estimate makes cancelling do harm.
    void fit_slopes(const observation& seen, channel_estimate& channel);

    /// The noise on one antenna without the interference, from `total`, which includes it.
    float noise_alone(const observation& seen, const channel_estimate& channel, int antenna,
                      float total);

private:
    /// Combines d_symbols, at the share `added` of d_sinr, with a row at the share `kept` of its
    /// own.
    void combine(float kept, float added, cfloat* symbols, float* sinr);

    symbol_equalizer d_equalizer;
    std::vector<cfloat> d_symbols;
    std::vector<float> d_sinr;
    std::vector<float> d_interference;
};

} // namespace gr::chanest::dsp
