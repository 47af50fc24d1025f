// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/code/ldpc_code.h"

#include "dsp/code/bits.h"
#include "dsp/common/crc.h"
#include "dsp/common/simd.h"

#include <algorithm>

namespace gr::chanest::dsp {
namespace {

constexpr int block_crc_len = 24;
/// The first two columns of a word are never sent.
constexpr int punctured_columns = 2;
/// The soft bit of a block that has been decoded: more than any channel's can undo.
constexpr float decoded_confidence = 100;

int divide_up(int total, int part) { return (total + part - 1) / part; }

CHANEST_SIMD void add_strided(const float* from, int step, int count, float* sums)
{
    const auto add = [=](std::ptrdiff_t stride) {
#pragma omp simd
        for (std::ptrdiff_t i = 0; i < count; ++i) {
            sums[i] += from[i * stride];
        }
    };
    step == 2 ? add(2) : add(step); // a constant stride vectorises, and QPSK is the usual case
}

} // namespace

int ldpc_segments::base_graph_for(int n_bits, double rate)
{
    // The standard's limits, 292 and 3,824, leave out its CRC of 16 bits.
    return n_bits <= 308 || (n_bits <= 3840 && rate <= 0.67) || rate <= 0.25 ? 2 : 1;
}

ldpc_segments::ldpc_segments(int n_bits, int base_graph) : n_bits(n_bits), base_graph(base_graph)
{
    int columns = ldpc_graph::information_columns(base_graph);
    const int longest = columns * ldpc_graph::max_lifting;
    crc_len = n_bits > longest ? block_crc_len : 0;
    n_blocks = divide_up(n_bits, longest - crc_len);
    block_len = divide_up(n_bits, n_blocks) + crc_len;
    if (base_graph == 2 && n_bits <= 640) {
        columns = n_bits > 560 ? 9 : n_bits > 192 ? 8 : 6;
    }
    lifting = ldpc_graph::lifting_from(divide_up(block_len, columns));
}

void ldpc_code::plan(const ldpc_segments& segments, int n_coded, int bits_a_symbol)
{
    const int n_held = segments.n_blocks * segments.block_len;
    if (n_coded < n_held) {
        throw std::invalid_argument("the code blocks hold " + std::to_string(n_held) +
                                    " bits, more than the " + std::to_string(n_coded) + " coded");
    }
    d_segments = segments;
    d_n_coded = n_coded;
    d_bits_a_symbol = bits_a_symbol;
    const int longest_share = divide_up(n_coded / bits_a_symbol, segments.n_blocks) * bits_a_symbol;
    const int n_sent = std::max(segments.block_len - punctured_columns * segments.lifting, 0);
    d_graph = ldpc_graph(segments.base_graph, segments.lifting, longest_share - n_sent);
    d_blocks.resize(n_held);
    d_word.resize(d_graph.word_len());
    restart();
}

void ldpc_code::restart() { d_is_decoded.assign(d_segments.n_blocks, false); }

template <class T>
span<T> ldpc_code::share_of(int block, span<T> coded) const
{
    const int n_symbols = d_n_coded / d_bits_a_symbol;
    const int shorter = n_symbols / d_segments.n_blocks;
    const int n_shorter = d_segments.n_blocks - n_symbols % d_segments.n_blocks;
    const int first = block * shorter + std::max(block - n_shorter, 0);
    return coded.subspan(first * d_bits_a_symbol,
                         (block < n_shorter ? shorter : shorter + 1) * d_bits_a_symbol);
}

template <class Visitor>
void ldpc_code::for_each_run(int share_len, Visitor&& visit) const
{
    // The word is read round and round, past its filler bits. The first bits that are read go to
    // each symbol's first place, which is its most reliable.
    const int start = punctured_columns * d_graph.lifting();
    const int parity = d_graph.information_len();
    const int n_symbols = share_len / d_bits_a_symbol;
    int bit = start;
    for (int place = 0; place < d_bits_a_symbol; ++place) {
        for (int symbol = 0; symbol < n_symbols;) {
            bit = bit == d_graph.word_len() ? start : bit;
            bit = bit >= d_segments.block_len ? std::max(bit, parity) : bit;
            const int end = bit < parity ? d_segments.block_len : d_graph.word_len();
            const int count = std::min(end - bit, n_symbols - symbol);
            visit(bit, symbol * d_bits_a_symbol + place, count);
            bit += count;
            symbol += count;
        }
    }
}

span<std::uint8_t> ldpc_code::block_bits(int block)
{
    return span<std::uint8_t>(d_blocks).row(block, d_segments.block_len);
}

std::uint32_t ldpc_code::crc_of(span<const std::uint8_t> bits)
{
    // CRC24B starts from zero, so zeros in front, which complete the first byte, change nothing.
    const std::size_t n_odd = bits.size() % 8;
    d_packed.assign(1 + bits.size() / 8, 0);
    for (std::size_t i = 0; i < n_odd; ++i) {
        d_packed[0] = d_packed[0] << 1 | bits[i];
    }
    pack_bits(bits.data() + n_odd, span<std::uint8_t>(d_packed).subspan(1, bits.size() / 8));
    return crc<block_crc_len, 0x800063>(d_packed);
}

void ldpc_code::encode_block(int block)
{
    const span<const std::uint8_t> bits = block_bits(block);
    std::fill(std::copy(bits.begin(), bits.end(), d_word.begin()), d_word.end(), 0);
    d_graph.add_parity(d_word);
}

void ldpc_code::encode(span<const std::uint8_t> bits, span<std::uint8_t> coded)
{
    const std::size_t part_len = d_segments.block_len - d_segments.crc_len;
    for (int block = 0; block < d_segments.n_blocks; ++block) {
        const span<std::uint8_t> own = block_bits(block);
        const std::size_t first = std::min(block * part_len, bits.size());
        const std::size_t count = std::min(part_len, bits.size() - first);
        std::fill(std::copy_n(bits.begin() + first, count, own.begin()), own.end(), 0);
        const std::uint32_t crc = d_segments.crc_len > 0 ? crc_of(own.subspan(0, part_len)) : 0;
        for (int i = 0; i < d_segments.crc_len; ++i) {
            own[part_len + i] = (crc >> (block_crc_len - 1 - i)) & 1;
        }
        encode_block(block);
        const span<std::uint8_t> share = share_of(block, coded);
        for_each_run(share.size(), [&, step = d_bits_a_symbol](int bit, int slot, int length) {
            const std::uint8_t* word = &d_word[bit];
            for (int i = 0; i < length; ++i) {
                share[slot + i * step] = word[i];
            }
        });
    }
    restart();
}

bool ldpc_code::decode_block(int block, span<const float> llr, int max_iterations)
{
    const span<const float> share = share_of(block, llr);
    const int step = d_bits_a_symbol;
    d_word_llr.clear();
    d_word_llr.resize(d_graph.word_len());
    for_each_run(share.size(), [&](int bit, int slot, int length) {
        add_strided(&share[slot], step, length, &d_word_llr[bit]);
    });
    const auto outcome =
        d_decoder.decode(d_graph, d_word_llr, d_segments.block_len, max_iterations);
    d_iterations = std::max(d_iterations, outcome.iterations);
    d_certainty += outcome.certainty;
    d_decoder.write_bits(block_bits(block));
    if (outcome.converged && (d_segments.crc_len == 0 || crc_of(block_bits(block)) == 0)) {
        return true;
    }

    d_decoder.to_extrinsic(d_word_llr);
    d_extrinsic.resize(d_n_coded);
    const span<float> extrinsic = share_of(block, span<float>(d_extrinsic));
    for_each_run(share.size(), [&](int bit, int slot, int length) {
        for (int i = 0; i < length; ++i) {
            extrinsic[slot + i * step] = d_word_llr[bit + i];
        }
    });
    return false;
}

bool ldpc_code::decode(span<const float> llr, span<std::uint8_t> bits, int max_iterations)
{
    const std::size_t part_len = d_segments.block_len - d_segments.crc_len;
    d_iterations = 0;
    d_certainty = std::count(d_is_decoded.begin(), d_is_decoded.end(), true);
    for (int block = 0; block < d_segments.n_blocks; ++block) {
        d_is_decoded[block] = d_is_decoded[block] || decode_block(block, llr, max_iterations);
        const std::size_t first = std::min(block * part_len, bits.size());
        std::copy_n(block_bits(block).begin(), std::min(part_len, bits.size() - first),
                    bits.begin() + first);
    }
    d_certainty /= d_segments.n_blocks;
    return std::find(d_is_decoded.begin(), d_is_decoded.end(), false) == d_is_decoded.end();
}

void ldpc_code::write_extrinsic(span<float> extrinsic)
{
    for (int block = 0; block < d_segments.n_blocks; ++block) {
        const span<float> share = share_of(block, extrinsic);
        if (!d_is_decoded[block]) {
            std::copy_n(share_of(block, span<float>(d_extrinsic)).begin(), share.size(),
                        share.begin());
            continue;
        }
        encode_block(block);
        for_each_run(share.size(), [&](int bit, int slot, int length) {
            for (int i = 0; i < length; ++i) {
                share[slot + i * d_bits_a_symbol] = (2 * d_word[bit + i] - 1) * decoded_confidence;
            }
        });
    }
}

} // namespace gr::chanest::dsp
