// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <volk/volk_alloc.hh>

namespace gr::chanest::dsp {

/// Complex values by symbol and carrier, laid out for real filters: a row holds all its real
/// parts and then all its imaginary parts, each padded with zeros to whole SIMD vectors.
class split_grid
{
public:
    static constexpr int lanes = 8;
    static int padded(int n) { return (n + lanes - 1) / lanes * lanes; }

    split_grid(int n_rows, int n_carriers)
        : d_width(padded(n_carriers)), d_values(std::size_t{ 2 } * d_width * n_rows)
    {
    }

    /// Makes room for `n_rows`. Memory is never given back, so a steady stream allocates once.
    void reserve(int n_rows)
    {
        const std::size_t size = std::size_t{ 2 } * d_width * n_rows;
        if (size > d_values.size()) {
            d_values.resize(size);
        }
    }

    int width() const { return d_width; }
    float* re(int row) { return d_values.data() + std::size_t{ 2 } * d_width * row; }
    float* im(int row) { return re(row) + d_width; }
    const float* re(int row) const { return d_values.data() + std::size_t{ 2 } * d_width * row; }
    const float* im(int row) const { return re(row) + d_width; }
    cfloat at(int row, int i) const { return { re(row)[i], im(row)[i] }; }
    void set(int row, int i, cfloat value)
    {
        re(row)[i] = value.real();
        im(row)[i] = value.imag();
    }

private:
    int d_width;
    volk::vector<float> d_values;
};

} // namespace gr::chanest::dsp
