// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// A code as the receiver's loop sees it: soft bits in, soft bits and a verdict out.
///
/// Soft bits are log-likelihood ratios, positive for 1, in the order of the grid's data cells.
class soft_decoder
{
public:
    virtual ~soft_decoder() = default;

    /// Forgets what earlier soft bits of this word have taught it.
    virtual void restart() {}

    /// Returns whether the word's check holds. Zero is an erasure.
    virtual bool decode(span<const float> llr) = 0;

    /// After a decode() that failed: writes what the code adds to each of those soft bits. Returns
    /// false, and need write nothing, if it has come to rest and another pass would not help.
    virtual bool feed_back(span<float> extrinsic) = 0;

    /// The bits that the word carries. Cells that cannot hold as many are not worth more passes.
    virtual int information_bits() const = 0;
    virtual double rate() const { return 1; }
};

} // namespace gr::chanest::dsp
