// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <algorithm>
#include <cstdint>

namespace gr::chanest::dsp {

/// The recent part of a stream, contiguous and addressed by position in the stream.
class sample_buffer
{
public:
    /// `lead` zeros come before position 0.
    explicit sample_buffer(int lead) : d_samples(lead), d_first(-lead) {}

    std::int64_t end() const { return d_end; }
    cfloat* at(std::int64_t position) { return d_samples.data() + (position - d_first); }
    const cfloat* at(std::int64_t position) const
    {
        return d_samples.data() + (position - d_first);
    }

    /// Adds `count` samples for the caller to write, and returns the first.
    cfloat* extend(std::size_t count)
    {
        // The vector never shrinks, because growing one of complex numbers goes item by item.
        d_samples.resize(std::max<std::size_t>(d_samples.size(), d_end - d_first + count));
        d_end += count;
        return at(d_end - count);
    }

    /// Lets go of the samples before `position`, once moving the rest costs little beside them.
    void release(std::int64_t position)
    {
        if (position - d_first > (d_end - d_first) * 3 / 4) {
            std::copy(at(position), at(d_end), d_samples.begin());
            d_first = position;
        }
    }

private:
    std::vector<cfloat> d_samples;
    std::int64_t d_first;
    std::int64_t d_end = 0;
};

} // namespace gr::chanest::dsp
