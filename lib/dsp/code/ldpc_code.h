// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/ldpc_decoder.h"

namespace gr::chanest::dsp {

/// How 3GPP TS 38.212, section 5.2.2, cuts a message into code blocks. With more than one, each
/// ends in a CRC-24. Where they do not divide the message, zeros are appended to it.
struct ldpc_segments {
    /// The choice of section 7.2.2, for `n_bits` that include the message's own CRC.
    static int base_graph_for(int n_bits, double rate);

    ldpc_segments(int n_bits, int base_graph);

    int n_bits;
    int base_graph;
    int n_blocks;
    int crc_len;   ///< of each block
    int block_len; ///< with its CRC, and without filler bits
    int lifting;
};

/// A message of any length in the LDPC code of TS 38.212: segmentation, encoding, and the rate
/// matching of section 5.4.2 at redundancy version 0, with its bit interleaver.
///
/// Bits are one a byte. Soft bits are log-likelihood ratios, positive for 1.
class ldpc_code
{
public:
    /// Twice as many would gain under 0.02 dB.
    static constexpr int default_iterations = 50;

    /// Sets the sizes, and forgets the last message. `n_coded` is a multiple of `bits_a_symbol`.
    /// Throws std::invalid_argument if it is less than the blocks hold.
    void plan(const ldpc_segments& segments, int n_coded, int bits_a_symbol);

    void encode(span<const std::uint8_t> bits, span<std::uint8_t> coded);

    /// Starts on a new message of the same sizes.
    void restart();
    /// Decodes the blocks that have not been decoded since the start. Returns whether all have
    /// now: their checks hold, and so do their CRCs. `bits` gets the best guess in any case.
    bool decode(span<const float> llr, span<std::uint8_t> bits,
                int max_iterations = default_iterations);

    /// After decode(): writes what the code adds to each soft bit.
    void write_extrinsic(span<float> extrinsic);
    /// The mean of ldpc_decoder's certainty over the blocks.
    float certainty() const { return d_certainty; }
    /// The most that a block took in the last decode().
    int iterations() const { return d_iterations; }

private:
    /// A block's part of the coded bits.
    template <class T>
    span<T> share_of(int block, span<T> coded) const;
    /// Calls visit(bit of the word, bit of the share, count) for runs that cover a share. In the
    /// share, a run's bits lie d_bits_a_symbol apart.
    template <class Visitor>
    void for_each_run(int share_len, Visitor&& visit) const;

    span<std::uint8_t> block_bits(int block);
    std::uint32_t crc_of(span<const std::uint8_t> bits);
    /// Encodes a block of d_blocks into d_word.
    void encode_block(int block);
    bool decode_block(int block, span<const float> llr, int max_iterations);

    ldpc_segments d_segments{ 1, 2 };
    int d_n_coded = 0;
    int d_bits_a_symbol = 1;
    ldpc_graph d_graph;
    ldpc_decoder d_decoder;
    std::vector<std::uint8_t> d_blocks;
    std::vector<bool> d_is_decoded;
    std::vector<float> d_extrinsic; ///< of the blocks that are not
    float d_certainty = 0;
    int d_iterations = 0;
    std::vector<std::uint8_t> d_word;
    std::vector<float> d_word_llr;
    std::vector<std::uint8_t> d_packed;
};

} // namespace gr::chanest::dsp
