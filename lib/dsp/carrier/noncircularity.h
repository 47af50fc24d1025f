// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/common/types.h"

#include <vector>

namespace gr::chanest::dsp {

/// Tells a real carrier from a chance peak of the cyclic criterion.
///
/// Around its carrier, the spectrum of a real-valued signal mirrors itself: Y(f) Y(-f) keeps its
/// phase from one f to the next (eq. 14 of Ciblat et al.). For a circular signal that phase is
/// random. The test measures the coherence of the two halves, over the whole band and over up
/// to eight parts of it, which allows for a dispersive channel. It counts only the independent
/// pairs that the samples really hold, so coloured noise, tones and clicks do not fool it.
class noncircularity_test
{
public:
    struct result {
        double evidence = 0;  ///< -ln of the chance that a circular signal does as well
        double coherence = 0; ///< 0 to 1; for BPSK in noise, the signal's share of the power
        double pairs = 0;     ///< independent pairs of frequencies; half the number of symbols
        double bandwidth = 0; ///< of the coherent part, in cycles a sample; near the symbol rate
        double duty = 0;      ///< the share of the block that the power fills
        double delay = 0;     ///< from the block's middle to the power's centroid, in blocks
    };

    /// With fewer pairs, a few tones or clicks seem as noncircular as a signal.
    static constexpr double least_pairs = 28;
    /// A receiver's IQ imbalance makes anything a little noncircular, but less than this.
    static constexpr double least_coherence = 0.2;

    explicit noncircularity_test(int block_len);

    /// Tests exactly block_len finite samples for a carrier at `frequency` cycles a sample.
    /// Silence gives all zeros.
    result measure(span<const cfloat> samples, double frequency);

private:
    /// Sums over a few neighbouring pairs of frequencies.
    struct group {
        cdouble product; // of Y(f) Y(-f)
        double upper = 0;
        double lower = 0;
    };

    double gather_groups();
    void compare_halves(int parts, double pairs_per_bin, result& best) const;

    fft d_fft;
    std::vector<group> d_groups;
};

} // namespace gr::chanest::dsp
