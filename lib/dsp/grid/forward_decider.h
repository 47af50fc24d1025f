// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/equalizer.h"
#include "dsp/grid/soft_decider.h"

namespace gr::chanest::dsp {

/// Soft decisions for an estimator that goes through a frame symbol by symbol, and so cannot wait
/// for the loop's.
class forward_decider
{
public:
    explicit forward_decider(const carrier_map& band)
        : d_equalizer(band), d_decider(band.width()), d_symbols(band.width()), d_sinr(band.width())
    {
    }

    /// Returns `seen` with this object's decisions, of which there are none yet, and with this
    /// noise. The caller may go on changing that.
    observation start(const observation& seen, span<const float> noise_var)
    {
        d_sent = seen.sent;
        return { seen.grid, seen.received, d_sent, noise_var, seen.pass };
    }

    /// Decides one symbol of what start() returned, with its row of `channel`.
    void decide(const observation& seen, const channel_estimate& channel, int symbol)
    {
        d_equalizer.one_tap(seen.received, channel, seen.noise_var, symbol, d_symbols.data(),
                            d_sinr.data());
        d_decider.soft_symbols(seen.grid, symbol, d_symbols.data(), d_sinr.data(), {}, d_sent);
    }

    /// Takes back the decisions on one symbol.
    void forget(const observation& original, int symbol)
    {
        const int width = original.grid.width();
        std::copy_n(original.sent.mean.row(symbol), width, d_sent.mean.row(symbol));
        std::copy_n(original.sent.variance.row(symbol), width, d_sent.variance.row(symbol));
    }

private:
    equalizer d_equalizer;
    soft_decider d_decider;
    soft_cells d_sent;
    std::vector<cfloat> d_symbols;
    std::vector<float> d_sinr;
};

} // namespace gr::chanest::dsp
