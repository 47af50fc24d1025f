// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/channel_estimator.h"

namespace gr::chanest::dsp {

/// One antenna's cells as weighted measurements of its response. Symbols whose weights agree, up to
/// a factor, share a *pattern*, and with it all matrix work.
class measurements
{
public:
    struct pattern {
        std::vector<int> positions;
        std::vector<float> weights;
        float total = 0; ///< of the weights
        int n_symbols = 0;
        int last = -1; ///< of its symbols
    };

    struct symbol {
        int pattern = -1; ///< negative if the symbol tells nothing
        float scale = 1;  ///< its weights are the pattern's times this
        std::size_t first_value = 0;
        int previous = -1; ///< the symbol before it that has its pattern
    };

    /// Takes the pilots of each symbol, and with `channel` its soft decisions too. If `rough`,
    /// nearly all symbols share one pattern, which is much quicker and converges less surely.
    void load(const observation& seen, const channel_estimate* channel, int antenna,
              bool rough = false);
    /// The same for `count` symbols from `first`, which becomes symbol 0.
    void load(const observation& seen, const channel_estimate* channel, int antenna, int first,
              int count, bool rough = false);
    /// One symbol of zeros, with the same weight on all carriers.
    void load_whole_row(int width);

    int width() const { return d_width; }
    const std::vector<pattern>& patterns() const { return d_patterns; }
    const std::vector<symbol>& symbols() const { return d_symbols; }

    /// Of all cells.
    double total_weight() const;

    /// Weight times response, plus noise, on the positions of the symbol's pattern.
    const cfloat* values(const symbol& row) const { return &d_values[row.first_value]; }
    /// The weighted energy of the responses that those values give.
    float energy(const symbol& row) const;

private:
    void clear(int width);
    /// Adds d_row and d_weights, which have an item for each of `positions`, as a symbol.
    void add(span<const int> positions, float scale);

    int d_width = 0;
    std::vector<pattern> d_patterns;
    std::vector<symbol> d_symbols;
    std::vector<cfloat> d_values;
    std::vector<cfloat> d_row;
    std::vector<float> d_weights;
    std::vector<int> d_all_positions;
    std::vector<int> d_heard;
};

/// Measurements as seen through a few shapes across the carriers. For shapes S, weights W and
/// values z, a symbol's likelihood depends only on the Gram matrix S^H W S and on S^H z.
struct projection {
    /// `shapes` holds rows.
    void set(span<const cfloat> shapes, const measurements& cells);

    /// Column by column.
    span<const cfloat> gram(int pattern) const
    {
        return span<const cfloat>(grams).row(pattern, size * size);
    }
    span<const cfloat> match(int symbol) const
    {
        return span<const cfloat>(matches).row(symbol, size);
    }

    int size = 0; ///< the number of shapes
    std::vector<cfloat> grams;
    std::vector<cfloat> matches;

private:
    std::vector<cfloat> d_columns; ///< the shapes' conjugates, [position][shape]
    std::vector<cfloat> d_scratch;
};

} // namespace gr::chanest::dsp
