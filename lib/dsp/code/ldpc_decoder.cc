// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/code/ldpc_decoder.h"

#include "dsp/common/simd.h"

#include <limits>
#include <memory>
#include <utility>

namespace gr::chanest::dsp {
namespace {

using fixed = std::int16_t;
constexpr int fixed_lanes = sizeof(simd<fixed>) / sizeof(fixed);

/// A log-likelihood ratio of 1.
constexpr int fixed_one = 32;
/// With these limits no posterior overflows, so plain sums do.
constexpr fixed strongest_message = 30 * fixed_one;
constexpr fixed filler_value = 100 * fixed_one;
static_assert(ldpc_graph::max_column_degree * strongest_message + filler_value <=
              std::numeric_limits<fixed>::max());

/// log(1 + exp(-x)) is taken as (3.25 - x)^2 / 16 up to x = 3.25, and is then within 0.04.
constexpr fixed correction_reach = 13 * fixed_one / 4;
constexpr int correction_shift = 9;
static_assert(1 << correction_shift == 16 * fixed_one);

/// The first iterations take the smallest size, less an offset, for the size of a sum. That is
/// twice as fast, and ends most words. Belief propagation proper then recovers what it lost.
constexpr int min_sum_iterations = 5;
constexpr fixed min_sum_offset = fixed_one / 2;

/// A bit counts as certain from this soft bit on: one in 3,000 is then wrong.
constexpr fixed certain_value = 8 * fixed_one;
/// Decoding is given up after this many iterations in a row that do not raise the certainty by
/// this share of itself. Words that converge late creep on faster than that.
constexpr int patience = 5;
constexpr float least_progress = 0.01f;
/// A word that stalls below this certainty is far from any code word, and gets less patience.
constexpr float hopeless_certainty = 0.25f;
constexpr int patience_when_hopeless = 2;

inline fixed size_of(fixed x) { return std::max<fixed>(x, -x); }

/// The size of the soft bit of a sum of two bits, from the sizes of theirs:
/// min(a, b) + log(1 + exp(-a - b)) - log(1 + exp(-|a - b|)).
template <bool Exact>
void box_plus(const fixed* a, const fixed* b, int count, fixed* sum)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const fixed x = a[i];
        const fixed y = b[i];
        const fixed low = std::min(x, y);
        const fixed far = std::min<fixed>(x + y, correction_reach);
        const fixed near = std::min<fixed>(std::max(x, y) - low, correction_reach);
        const fixed squares =
            (far - near) * (2 * correction_reach - far - near) + (1 << (correction_shift - 1));
        sum[i] = Exact ? low - (squares >> correction_shift) : low;
    }
}

/// Replaces an edge's last message by what its bits tell the checks, and writes the size of that.
template <bool Exact>
void bits_to_checks(const fixed* posterior, int count, fixed* message, fixed* size, fixed* parity)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const fixed told = posterior[i] - message[i];
        message[i] = told;
        const fixed cut = std::min(size_of(told), strongest_message);
        size[i] = Exact ? cut : std::max<fixed>(cut - min_sum_offset, 0);
        parity[i] ^= told;
    }
}

/// The way back: `size` is that of the other edges' sum.
inline void checks_to_bits(const fixed* size, const fixed* parity, int count, int lifting,
                           fixed* message, fixed* posterior)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const fixed told = message[i];
        const fixed sign = static_cast<fixed>(parity[i] ^ told) >> 15;
        const fixed answer = (size[i] ^ sign) - sign;
        message[i] = answer;
        posterior[i] = posterior[i + lifting] = told + answer;
    }
}

/// The decoder's soft bits are negative for 1, so that a sign bit is the bit.
inline fixed to_fixed(float llr)
{
    constexpr float most = ldpc_decoder::strongest_input;
    const float cut = std::min(std::abs(llr), most) * fixed_one + 0.5f;
    return static_cast<int>(std::copysign(cut > 0 ? cut : 0, -llr)); // NaN fails the comparison
}

} // namespace

CHANEST_SIMD void ldpc_decoder::load(const ldpc_graph& graph, span<const float> llr, int n_bits)
{
    const int lifting = d_lifting = graph.lifting();
    const int width = d_width = (lifting + fixed_lanes - 1) / fixed_lanes * fixed_lanes;
    const int n_scratch = 2 * ldpc_graph::max_row_degree + 2;
    const std::size_t needed = (2 * graph.n_columns() + graph.n_edges() + n_scratch) * width;
    d_storage.resize(std::max(d_storage.size(), needed + fixed_lanes));
    void* start = d_storage.data();
    std::size_t room = d_storage.size() * sizeof(soft);
    auto* next =
        static_cast<soft*>(std::align(sizeof(simd<soft>), needed * sizeof(soft), start, room));
    const auto take = [&](int n_widths) { return std::exchange(next, next + n_widths * width); };

    d_scratch = take(n_scratch);
    d_messages = take(graph.n_edges());
    std::fill(d_messages, next, 0);
    d_columns.resize(graph.n_columns());
    for (int index = 0; index < graph.n_columns(); ++index) {
        soft* values = take(2);
        d_columns[index] = { values, 0 };
        const int first = index * lifting;
        const float* given = &llr[first];
#pragma omp simd
        for (int i = 0; i < lifting; ++i) {
            values[i] = to_fixed(given[i]);
        }
        if (first < graph.information_len()) {
            std::fill(values + std::clamp(n_bits - first, 0, lifting), values + lifting,
                      filler_value);
        }
        for (int done = 0; done < width; done += lifting) {
            std::copy_n(values, std::min(lifting, width - done), values + lifting + done);
        }
    }
}

const ldpc_decoder::soft* ldpc_decoder::rotated(int index, int shift) const
{
    const int offset = shift - d_columns[index].rotation;
    return d_columns[index].values + (offset < 0 ? offset + d_lifting : offset);
}

template <bool Exact>
void ldpc_decoder::update_layer(span<const ldpc_graph::edge> edges, soft* messages)
{
    const int width = d_width & -fixed_lanes; // tells the compiler that no loop has a remainder
    const int last = edges.size() - 1;
    soft* parity = d_scratch;
    soft* others = d_scratch + width;
    const auto size = [&](int e) { return d_scratch + (2 + 2 * e) * width; };
    const auto up_to = [&](int e) { return size(e) + (e > 0 ? width : 0); };
    const auto answer = [&](int e, const soft* sum) {
        column& bits = d_columns[edges[e].column];
        bits.rotation = edges[e].shift;
        checks_to_bits(sum, parity, width, d_lifting, messages + e * width, bits.values);
    };

    std::fill_n(parity, width, 0);
    for (int e = 0; e <= last; ++e) {
        bits_to_checks<Exact>(rotated(edges[e].column, edges[e].shift), width, messages + e * width,
                              size(e), parity);
    }
    // Each edge gets the sum of those before it and of those after it, which grows in size(last).
    for (int e = 1; e < last; ++e) {
        box_plus<Exact>(up_to(e - 1), size(e), width, up_to(e));
    }
    answer(last, up_to(last - 1));
    for (int e = last - 1; e > 0; --e) {
        box_plus<Exact>(up_to(e - 1), size(last), width, others);
        answer(e, others);
        box_plus<Exact>(size(e), size(last), width, size(last));
    }
    answer(0, size(last));
}

CHANEST_SIMD void ldpc_decoder::iterate(const ldpc_graph& graph, bool exact)
{
    soft* messages = d_messages;
    for (int index = 0; index < graph.n_rows(); ++index) {
        const span<const ldpc_graph::edge> edges = graph.row(index);
        exact ? update_layer<true>(edges, messages) : update_layer<false>(edges, messages);
        messages += edges.size() * d_width;
    }
}

CHANEST_SIMD bool ldpc_decoder::checks_hold(const ldpc_graph& graph) const
{
    for (int index = 0; index < graph.n_rows(); ++index) {
        for (int first = 0; first < d_width; first += fixed_lanes) {
            simd<soft> parity{};
            for (const auto [column, shift] : graph.row(index)) {
                parity ^= *reinterpret_cast<const simd<soft>*>(rotated(column, shift) + first);
            }
            const auto words = reinterpret_cast<simd<std::uint64_t>>(parity);
            if ((words[0] | words[1] | words[2] | words[3]) & 0x8000'8000'8000'8000) {
                return false;
            }
        }
    }
    return true;
}

CHANEST_SIMD float ldpc_decoder::certainty(int n_bits) const
{
    int sum = 0;
    for (int first = 0; first < n_bits; first += d_lifting) {
        const soft* values = rotated(first / d_lifting, 0);
        const int count = std::min(d_lifting, n_bits - first);
#pragma omp simd reduction(+ : sum)
        for (int i = 0; i < count; ++i) {
            sum += std::min(size_of(values[i]), certain_value);
        }
    }
    return static_cast<float>(sum) / (n_bits * certain_value);
}

CHANEST_SIMD bool ldpc_decoder::has_erasure(int n_bits) const
{
    soft least = 1;
    for (int index = 0; index * d_lifting < n_bits; ++index) {
        const soft* values = d_columns[index].values;
#pragma omp simd reduction(min : least)
        for (int i = 0; i < d_width; ++i) {
            least = std::min(least, size_of(values[i]));
        }
    }
    return least == 0;
}

ldpc_decoder::result ldpc_decoder::decode(const ldpc_graph& graph, span<const float> llr,
                                          int n_bits, int max_iterations)
{
    load(graph, llr, n_bits);
    result outcome;
    float to_beat = 0;
    for (int idle = 0; outcome.iterations < max_iterations && idle < patience;) {
        const bool exact = ++outcome.iterations > min_sum_iterations;
        iterate(graph, exact);
        // Erasures read as zeros, which satisfy every check.
        if (checks_hold(graph) && !has_erasure(n_bits)) {
            return { true, outcome.iterations, 1 };
        }
        if (!exact && outcome.iterations < max_iterations) {
            continue;
        }
        outcome.certainty = certainty(n_bits);
        if (outcome.certainty > to_beat) {
            to_beat = outcome.certainty * (1 + least_progress);
            idle = 0;
        } else if (++idle >= patience_when_hopeless && outcome.certainty < hopeless_certainty) {
            break;
        }
    }
    return outcome;
}

CHANEST_SIMD void ldpc_decoder::write_bits(span<std::uint8_t> bits) const
{
    for (int first = 0; first < static_cast<int>(bits.size()); first += d_lifting) {
        const soft* values = rotated(first / d_lifting, 0);
        std::transform(values, values + std::min<int>(d_lifting, bits.size() - first), &bits[first],
                       [](soft value) { return value < 0; });
    }
}

CHANEST_SIMD void ldpc_decoder::to_extrinsic(span<float> llr) const
{
    for (std::size_t index = 0; index < d_columns.size(); ++index) {
        const soft* values = rotated(index, 0);
        float* bits = &llr[index * d_lifting];
#pragma omp simd
        for (int i = 0; i < d_lifting; ++i) {
            bits[i] = (to_fixed(bits[i]) - values[i]) * (1.0f / fixed_one);
        }
    }
}

} // namespace gr::chanest::dsp
