// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <vector>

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

    int width() const { return d_width; }
    float* re(int row) { return d_values.data() + std::size_t{ 2 } * d_width * row; }
    float* im(int row) { return re(row) + d_width; }
    const float* re(int row) const { return d_values.data() + std::size_t{ 2 } * d_width * row; }
    const float* im(int row) const { return re(row) + d_width; }
    /// Copies a row from complex numbers that lie side by side, and back.
    void load(int row, span<const cfloat> values)
    {
        float* parts = re(row);
        for (std::size_t i = 0; i < values.size(); ++i) {
            parts[i] = as_floats(values.data())[2 * i];
            parts[d_width + i] = as_floats(values.data())[2 * i + 1];
        }
    }
    void store(int row, span<cfloat> values) const
    {
        const float* parts = re(row);
        for (std::size_t i = 0; i < values.size(); ++i) {
            as_floats(values.data())[2 * i] = parts[i];
            as_floats(values.data())[2 * i + 1] = parts[d_width + i];
        }
    }

private:
    int d_width;
    std::vector<float> d_values;
};

} // namespace gr::chanest::dsp
