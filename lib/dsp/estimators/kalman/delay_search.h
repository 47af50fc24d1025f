// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/kalman/delay_pursuit.h"
#include "dsp/grid/channel_state.h"

#include <utility>

namespace gr::chanest::dsp {

/// Delays whose responses together span the channel, and the noise that they leave. They need not
/// be physical paths: one path between grid points takes two or three.
struct delay_support {
    std::vector<double> delays; ///< samples, from the start of the FFT window
    std::vector<float> shares;  ///< the part of the power that each explained in its turn
    float noise_var = 0;        ///< interference included
    /// Whether a typical symbol's pilots tell the paths apart. If not, `delays` may go on past
    /// `shares` with further ones that only many symbols together can rule out, and `noise_var` is
    /// an upper bound.
    bool is_resolved = true;
};

/// Evenly spaced delays whose responses span those of all paths within the guard.
std::vector<double> covering_delays(const carrier_map& band, int guard_len);

/// Finds the delay support: it lets a delay_pursuit take the best candidate until that explains no
/// more than noise would. Each symbol has gains of its own there, so the Doppler does not matter.
/// It also deals with what single symbols cannot show: aliases, and more paths than pilots.
class delay_search
{
public:
    /// The cost of a fit grows with the cube of this.
    static constexpr int max_delays = 192;

    delay_search(const carrier_map& band, int guard_len);

    /// Never empty, even for silence. A `noise_var` of zero is estimated.
    const delay_support& find(const measurements& cells, float noise_var);
    const delay_support& support() const { return d_support; }

    /// The first and the last strong path that find() saw. Symbols that are known
    /// on all carriers show even paths that are out of the search's reach.
    path_span strong_span() const;

    /// Makes later searches a little readier to accept delays where earlier frames had them. The
    /// bonus is a fraction of what noise alone scores, so a different channel overrules it.
    void recall(span<const float> history);
    /// That history, with the delays just found.
    std::vector<float> history() const;

private:
    /// A distance, in candidates, at which every symbol's pilots see two delays alike.
    struct alias {
        int distance;
        bool is_staggered; ///< the pilots move, which shifts the alias in Doppler
    };

    void find_aliases();
    /// Chooses the likeliest of a candidate and its aliases, and bars the others.
    int resolve_aliases(int best);
    void cover_guard();
    /// Between the first and the last of the delays that have this share of the power.
    std::pair<double, double> extent(float least_share) const;

    int d_guard_len;
    double d_resolution; ///< of the band, in samples
    std::vector<double> d_covering;
    delay_pursuit d_pursuit;
    std::vector<alias> d_aliases;
    std::vector<double> d_doubtful;   ///< aliases that may be paths too
    std::vector<float> d_familiarity; ///< from 0 to 1
    std::vector<float> d_prior;
    std::vector<float> d_bias; ///< the prior, and the aliases that are barred
    std::vector<float> d_scores;
    delay_support d_support;
};

} // namespace gr::chanest::dsp
