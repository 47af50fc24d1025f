// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <array>
#include <cstdint>

namespace gr::chanest::dsp {

/// A place in a base graph that is not empty, with its shift for each set of lifting sizes.
struct base_graph_entry {
    std::uint8_t row;
    std::uint8_t column;
    std::array<std::uint16_t, 8> shifts;
};

/// Those of base graph 1 or 2, row by row.
span<const base_graph_entry> base_graph_entries(int base_graph);

/// The parity checks of one LDPC code block of 3GPP TS 38.212, section 5.3.2.
///
/// A word is n_columns() columns of lifting() bits: information first, then one column of parity
/// for each row of checks. Rows past the first four only add parity, so a high rate needs few.
class ldpc_graph
{
public:
    static constexpr int max_lifting = 384;
    static constexpr int max_row_degree = 19;
    static constexpr int max_column_degree = 30;
    static constexpr int core_rows = 4;

    /// Check i of the edge's row holds bit (i + shift) mod lifting() of its column.
    struct edge {
        int column;
        int shift;
    };

    static int information_columns(int base_graph) { return base_graph == 1 ? 22 : 10; }
    /// The smallest lifting size of table 5.3.2-1 from `least`, which is at most max_lifting.
    static int lifting_from(int least);

    ldpc_graph() = default;
    /// Keeps the rows that give `n_parity` parity bits, or all if they give fewer.
    ldpc_graph(int base_graph, int lifting, int n_parity);

    int lifting() const { return d_lifting; }
    int n_rows() const { return d_row_starts.size() - 1; }
    int n_columns() const { return d_n_information + n_rows(); }
    int n_edges() const { return d_edges.size(); }
    int information_len() const { return d_n_information * d_lifting; }
    int word_len() const { return n_columns() * d_lifting; }

    /// In rising order of column.
    span<const edge> row(int index) const
    {
        return span<const edge>(d_edges).subspan(d_row_starts[index],
                                                 d_row_starts[index + 1] - d_row_starts[index]);
    }

    /// Writes the parity of `word`, which has word_len() bits, one a byte.
    void add_parity(span<std::uint8_t> word) const;

private:
    /// Adds to `sum` what the row's checks hold of the columns before `end`.
    void add_checks(int index, int end, const std::uint8_t* word, std::uint8_t* sum) const;

    int d_lifting = 0;
    int d_n_information = 0;
    std::vector<edge> d_edges;
    std::vector<int> d_row_starts{ 0 };
};

} // namespace gr::chanest::dsp
