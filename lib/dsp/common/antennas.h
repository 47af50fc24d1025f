// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <array>

namespace gr::chanest::dsp {

/// Of the link's receiver and of the simulated channel.
constexpr int max_link_antennas = 4;

/// Returns `count`, or throws std::invalid_argument.
inline int checked_antennas(int count)
{
    require(count >= 1 && count <= max_link_antennas, "antennas must be from 1 to " +
                                                          std::to_string(max_link_antennas) +
                                                          ", not " + std::to_string(count));
    return count;
}

/// The same instant in each antenna's stream.
class antenna_samples
{
public:
    antenna_samples() = default;
    antenna_samples(const cfloat* only) { push_back(only); }

    void push_back(const cfloat* samples) { d_samples[d_size++] = samples; }
    int size() const { return d_size; }
    const cfloat* operator[](int antenna) const { return d_samples[antenna] + d_offset; }

    antenna_samples operator+(std::ptrdiff_t count) const
    {
        antenna_samples later = *this;
        later.d_offset += count;
        return later;
    }

private:
    std::array<const cfloat*, max_link_antennas> d_samples{};
    std::ptrdiff_t d_offset = 0;
    int d_size = 0;
};

} // namespace gr::chanest::dsp
