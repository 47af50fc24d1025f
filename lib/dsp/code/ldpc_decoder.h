// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/ldpc_graph.h"

namespace gr::chanest::dsp {

/// Layered decoding of one LDPC code block in 16-bit integers: offset min-sum, and belief
/// propagation for a word that takes more than a few iterations.
///
/// A layer is one row of the base graph. Its checks share no bit, so every loop runs across the
/// lifting size, and vectorises. Soft bits are log-likelihood ratios, positive for 1.
class ldpc_decoder
{
public:
    /// A larger soft bit is cut to this, so that checks can overrule one that an impulse made.
    static constexpr float strongest_input = 16;

    struct result {
        bool converged = false; ///< all checks hold
        int iterations = 0;
        /// The mean certainty of the information bits, from 0 to 1.
        float certainty = 0;
    };

    /// `llr` has the graph's word_len() soft bits, of which NaN is an erasure. The information
    /// from bit `n_bits` on is known to be zero. Stops once it converges or makes no more progress.
    result decode(const ldpc_graph& graph, span<const float> llr, int n_bits, int max_iterations);

    /// The first bits of the last word, one a byte.
    void write_bits(span<std::uint8_t> bits) const;
    /// What the checks added to each of its soft bits, which were `llr`.
    void to_extrinsic(span<float> llr) const;

private:
    using soft = std::int16_t;

    /// A column's posterior, twice over so that any rotation of it is contiguous. It stays rotated
    /// as the last layer left it.
    struct column {
        soft* values;
        int rotation;
    };

    void load(const ldpc_graph& graph, span<const float> llr, int n_bits);
    const soft* rotated(int index, int shift) const;
    void iterate(const ldpc_graph& graph, bool exact);
    template <bool Exact>
    void update_layer(span<const ldpc_graph::edge> edges, soft* messages);
    bool checks_hold(const ldpc_graph& graph) const;
    float certainty(int n_bits) const;
    bool has_erasure(int n_bits) const;

    int d_lifting = 0;
    int d_width = 0; ///< the lifting size in whole vectors. The lanes past it repeat the first ones
    std::vector<column> d_columns;
    std::vector<soft> d_storage;
    soft* d_messages = nullptr; ///< from the checks, edge by edge
    soft* d_scratch = nullptr;
};

} // namespace gr::chanest::dsp
