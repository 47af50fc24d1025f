// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/mobile/mobile_burst.h"

namespace gr::chanest::dsp {

/// Delays whose responses together span the channel, and the noise that they leave. They need not
/// be physical paths: one path between grid points takes two or three.
struct delay_support {
    std::vector<double> delays; ///< samples, from the start of the FFT window
    std::vector<float> shares;  ///< the part of the looks' power that each explained in its turn
    float full_noise_var = 0;   ///< interference included
    float comb_noise_var = 0;
};

/// Finds the delay support by orthogonal least squares: it adds the delay that explains most of
/// all the looks together, until the best one explains no more than noise would. Whole rows
/// resolve the aliasing of a pilot comb, and pilots find paths that were faded in those rows.
///
/// It covers half a prefix beyond each end of the prefix, in half samples. The looks should be
/// near unit power, and there must be at least one whole row.
class delay_search
{
public:
    explicit delay_search(const carrier_grid& grid);

    /// Never empty, even for silence.
    const delay_support& find(const channel_looks& looks);

    /// From the first strong path to the last in the whole rows that find() saw, in samples. It
    /// covers all delays, so it shows paths that are out of the search's reach.
    double strong_span() const;

    /// Makes later searches a little readier to accept delays near those just found. The bonus is
    /// a fraction of what noise alone scores, so a different channel overrules it.
    void remember();

private:
    /// The looks of one kind, seen from each candidate delay, less what the chosen ones explain.
    struct look_group {
        std::vector<int> bins;
        std::vector<cfloat> kernel;       ///< inner product of two candidates, by their distance
        std::vector<cfloat> correlations; ///< [look][candidate]
        std::vector<cfloat> chosen;       ///< [turn][candidate]: the Gram matrix's Cholesky factor
        std::vector<float> norm;          ///< of what is new in each candidate
        std::vector<float> gain;          ///< the energy that each candidate would explain
        std::vector<float> profile;       ///< power at every delay, in FFT order; whole rows only
        int count = 0;
        double energy = 0;
        double freedom = 0; ///< dimensions of one look that are still unexplained

        float ridge() const { return 1e-5f * bins.size(); }
        void add_scores(float noise_var, std::vector<float>& scores);
        void choose(int candidate);
    };

    double delay_of(int candidate) const { return 0.5 * (candidate - d_cp_len); }
    void set_kernel(look_group& group);
    void load(look_group& group, span<const cfloat> looks, span<const float> precision);
    void estimate_noise();

    int d_cp_len;
    int d_candidates;
    fft d_transform;
    look_group d_full;
    look_group d_comb;
    std::vector<float> d_familiarity; ///< from 0 to 1
    std::vector<float> d_scores;
    delay_support d_support;
};

/// The stride that spreads enough looks for the delay statistics over `count` symbols.
int look_stride(int count, int cp_len);

} // namespace gr::chanest::dsp
