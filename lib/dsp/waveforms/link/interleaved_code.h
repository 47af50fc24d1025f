// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/convolutional_code.h"
#include "dsp/code/ldpc_code.h"
#include "dsp/waveforms/link/mcs.h"

namespace gr::chanest::dsp {

/// A code, its rate matching and its interleaver: from a message's bits to the *slots* of some
/// OFDM symbols, which are the bits of their data carriers in order. Bits are one a byte.
class interleaved_code
{
public:
    struct shape {
        int n_bits = 0; ///< of the message
        mcs scheme;
        int n_symbols = 0;
        int n_data = 0; ///< carriers a symbol

        int bits_a_carrier() const { return bits_per_symbol(scheme.constellation()); }
        int n_slots() const { return n_symbols * n_data * bits_a_carrier(); }
    };

    virtual ~interleaved_code() = default;

    virtual void plan(const shape& sizes) = 0;
    virtual void encode(span<const std::uint8_t> bits, span<std::uint8_t> slots) = 0;

    /// Starts on a new message.
    virtual void restart() = 0;
    /// Writes its best guess.
    virtual void decode(span<const float> llr, span<std::uint8_t> bits) = 0;
    /// As soft_decoder::feed_back(), after a decode() that gave `bits`.
    virtual bool feed_back(span<const std::uint8_t> bits, span<float> extrinsic) = 0;
};

/// Puncturing, repetition into the room that is left, and an interleaver of single bits.
class interleaved_convolutional final : public interleaved_code
{
public:
    static int least_slots(int n_bits, mcs scheme);

    void plan(const shape& sizes) override;
    void encode(span<const std::uint8_t> bits, span<std::uint8_t> slots) override;
    void restart() override { d_n_guesses = 0; }
    void decode(span<const float> llr, span<std::uint8_t> bits) override;
    /// The Viterbi decoder decides hard, so this is its guess, encoded again and half believed.
    bool feed_back(span<const std::uint8_t> bits, span<float> extrinsic) override;

private:
    convolutional_code d_code;
    /// For each slot, its index in the encoder's output.
    std::vector<std::int32_t> d_source;
    /// The other way round: each coded bit's first slot, the bits that have none, and the slots
    /// that repeat one.
    std::vector<std::int32_t> d_first_slots;
    std::vector<std::int32_t> d_punctured;
    std::vector<std::int32_t> d_repeats;
    std::vector<std::uint8_t> d_coded;
    std::vector<float> d_coded_llr;
    std::vector<std::uint8_t> d_last_guess;
    int d_n_guesses = 0;
};

/// 3GPP's rate matching to all the slots, and an interleaver of whole carriers, which leaves each
/// bit in the place of the constellation that rate matching chose for it.
class interleaved_ldpc final : public interleaved_code
{
public:
    static int least_slots(int n_bits, mcs scheme);

    void plan(const shape& sizes) override;
    void encode(span<const std::uint8_t> bits, span<std::uint8_t> slots) override;
    void restart() override;
    void decode(span<const float> llr, span<std::uint8_t> bits) override;
    bool feed_back(span<const std::uint8_t> bits, span<float> extrinsic) override;

private:
    template <class T>
    void to_slots(const std::vector<T>& coded, span<T> slots) const;

    ldpc_code d_code;
    /// For each of the code's bits, its slot.
    std::vector<std::int32_t> d_slots;
    std::vector<std::uint8_t> d_coded;
    std::vector<float> d_coded_llr;
    bool d_converged = false;
    float d_last_certainty = 0;
};

} // namespace gr::chanest::dsp
