// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/code/ldpc_graph.h"

#include <algorithm>
#include <functional>

namespace gr::chanest::dsp {
namespace {

/// A lifting size is a power of two times 1, 3, 5 and so on to 15, which are sets 0 to 7.
int lifting_set(int lifting)
{
    while (lifting % 2 == 0) {
        lifting /= 2;
    }
    return lifting / 2;
}

} // namespace

int ldpc_graph::lifting_from(int least)
{
    int lifting = std::max(least, 2);
    while (lifting_set(lifting) >= static_cast<int>(base_graph_entry().shifts.size())) {
        ++lifting;
    }
    return lifting;
}

ldpc_graph::ldpc_graph(int base_graph, int lifting, int n_parity)
    : d_lifting(lifting), d_n_information(information_columns(base_graph))
{
    const int wanted_rows = std::max((n_parity + lifting - 1) / lifting, core_rows);
    const int set = lifting_set(lifting);
    for (const base_graph_entry& entry : base_graph_entries(base_graph)) {
        if (entry.row < wanted_rows) {
            d_edges.push_back({ entry.column, entry.shifts[set] % lifting });
            d_row_starts.resize(entry.row + 2);
            d_row_starts.back() = d_edges.size();
        }
    }
}

void ldpc_graph::add_checks(int index, int end, const std::uint8_t* word, std::uint8_t* sum) const
{
    for (const auto [column, shift] : row(index)) {
        if (column < end) {
            const std::uint8_t* bits = word + column * d_lifting;
            std::uint8_t* wrapped =
                std::transform(bits + shift, bits + d_lifting, sum, sum, std::bit_xor<>());
            std::transform(bits, bits + shift, wrapped, wrapped, std::bit_xor<>());
        }
    }
}

void ldpc_graph::add_parity(span<std::uint8_t> word) const
{
    std::uint8_t* parity = word.data() + information_len();
    std::fill(parity, word.end(), 0);

    // In the sum of the core's rows all parity cancels, but for one shift of its first column.
    int shift = 0;
    for (int index = 0; index < core_rows; ++index) {
        add_checks(index, d_n_information, word.data(), parity);
        for (const edge& entry : row(index)) {
            shift ^= entry.column == d_n_information ? entry.shift : 0; // two of three are equal
        }
    }
    std::rotate(parity, parity + d_lifting - shift, parity + d_lifting);

    // Then each row ends in one new column, unshifted. The core's last has none left to give.
    for (int index = 0; index < n_rows(); ++index) {
        if (index != core_rows - 1) {
            const int column = std::prev(row(index).end())->column;
            add_checks(index, column, word.data(), word.data() + column * d_lifting);
        }
    }
}

} // namespace gr::chanest::dsp
