// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/estimators/kalman/measurements.h"

#include <utility>

namespace gr::chanest::dsp {

/// Orthogonal least squares over delays, on many symbols at once. It keeps what is left of each
/// symbol, and of each candidate, once the delays chosen so far are projected out.
///
/// The candidates are half a sample apart, and reach half a guard beyond each end of the guard.
class delay_pursuit
{
public:
    /// The correlation of the pilots' responses to two delays.
    struct overlap {
        float in_each = 1; ///< the least in any one symbol
        float in_all = 0;  ///< over all symbols together, if that is lower
    };

    delay_pursuit(const carrier_map& band, int guard_len);

    int n_candidates() const { return d_candidates; }
    double delay_of(int candidate) const { return 0.5 * (candidate - d_guard_len); }

    /// Takes enough of the symbols, and forgets all choices.
    void load(const measurements& cells);

    /// Adds to each candidate's score what it would explain, in units of `noise_var`, less what
    /// noise alone would. Returns the deviation of noise's scores.
    float add_scores(float noise_var, span<float> scores);
    /// After add_scores(). Returns the share of the energy that the candidate explains.
    float choose(int candidate);

    /// The energy that is left, for each dimension that is left.
    float residual_var() const;
    int most_pilots() const { return d_most_pilots; }
    int median_pilots() const { return d_median_pilots; }

    overlap overlap_at(int distance) const;
    /// How well a candidate's gain holds from one symbol to the next, from -1 to 1.
    float coherence(int candidate) const;

    /// The power at every half sample, in FFT order, in the symbols that have all carriers; and
    /// what noise of unit variance adds to it.
    span<const float> profile() const { return d_profile; }
    float profile_noise() const { return d_profile_noise; }

private:
    /// The symbols of one pattern.
    struct symbol_group {
        std::vector<cfloat> kernel;       ///< inner product of two candidates, by their distance
        std::vector<cfloat> correlations; ///< [symbol][candidate]
        std::vector<cfloat> chosen;       ///< [turn][candidate]: the Gram matrix's Cholesky factor
        std::vector<float> norm;          ///< of what is new in each candidate
        std::vector<float> gain;          ///< the energy that each candidate would explain
        int pattern = 0;
        float ridge = 0;
        int count = 0;
        double energy = 0;
        double freedom = 0; ///< dimensions of one symbol that are still unexplained
        bool is_rich = false;

        bool is_active() const;
        void add_scores(float noise_var, span<float> scores);
        void choose(int candidate);
    };

    span<symbol_group> groups() { return { d_groups.data(), d_n_groups }; }
    span<const symbol_group> groups() const { return { d_groups.data(), d_n_groups }; }
    const cfloat* transform(const measurements::pattern& used, const cfloat* values, float gain);
    int group_of(const measurements& cells, int pattern);

    carrier_map d_band;
    int d_guard_len;
    int d_candidates;
    fft d_transform;
    std::vector<symbol_group> d_groups; ///< never shrinks, so that their memory is used again
    std::size_t d_n_groups = 0;
    std::vector<std::pair<int, int>> d_order; ///< the group of each symbol in time, and its row
    double d_energy = 0;
    int d_most_pilots = 0;
    int d_median_pilots = 0;
    std::vector<float> d_profile;
    float d_profile_noise = 0;
    std::vector<cfloat> d_scratch;
};

} // namespace gr::chanest::dsp
