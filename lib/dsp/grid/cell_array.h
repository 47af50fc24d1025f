// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/interruption.h"
#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <vector>

namespace gr::chanest::dsp {

/// A value for each cell of a grid: [antenna][symbol][position], without gaps.
template <class T>
class cell_array
{
public:
    /// The contents are stale. Memory is never given back, so a steady stream allocates once.
    void resize(int n_antennas, int n_symbols, int width)
    {
        d_n_antennas = n_antennas;
        d_n_symbols = n_symbols;
        d_width = width;
        // weigh_rows() may write a little past the last row.
        d_items.resize(std::max(d_items.size(), size() + padded_width(1)));
    }
    template <class Other>
    void resize_like(const cell_array<Other>& other)
    {
        resize(other.n_antennas(), other.n_symbols(), other.width());
    }

    int n_antennas() const { return d_n_antennas; }
    int n_symbols() const { return d_n_symbols; }
    int width() const { return d_width; }

    T* row(int antenna, int symbol) { return &d_items[start(antenna, symbol)]; }
    const T* row(int antenna, int symbol) const { return &d_items[start(antenna, symbol)]; }
    /// For an array that has no antenna axis.
    T* row(int symbol) { return row(0, symbol); }
    const T* row(int symbol) const { return row(0, symbol); }

    /// All symbols of one antenna.
    span<T> plane(int antenna) { return { row(antenna, 0), start(1, 0) }; }
    span<const T> plane(int antenna) const { return { row(antenna, 0), start(1, 0) }; }

    std::size_t size() const { return start(d_n_antennas, 0); }
    T* data() { return d_items.data(); }
    const T* data() const { return d_items.data(); }
    void fill(T value) { std::fill_n(data(), size(), value); }

private:
    std::size_t start(std::size_t antenna, int symbol) const
    {
        return (antenna * d_n_symbols + symbol) * d_width;
    }

    int d_n_antennas = 0;
    int d_n_symbols = 0;
    int d_width = 0;
    std::vector<T> d_items;
};

} // namespace gr::chanest::dsp
