// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/interleaved_code.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::chanest::dsp {
namespace {

/// The soft bit of a Viterbi guess whose CRC failed. Of its coded bits about one in twenty is
/// wrong.
constexpr float guess_confidence = 3;

/// A pass must raise the LDPC decoder's certainty by this factor to earn another.
constexpr float least_certainty_gain = 1.02f;

/// Rate 3/4 drops the fourth and fifth of every six coded bits, as IEEE 802.11a does.
bool is_punctured(mcs scheme) { return scheme.rate().numerator == 3; }
bool survives_puncturing(int coded_index) { return coded_index % 6 != 3 && coded_index % 6 != 4; }

/// A stride that moves a golden-ratio share of the burst in time and of the band in frequency,
/// so that neighbours in the code fade independently.
int interleaver_stride(int n_symbols, int items_a_symbol)
{
    int stride = n_symbols * 618 / 1000 * items_a_symbol + items_a_symbol * 382 / 1000;
    while (std::gcd(stride, n_symbols * items_a_symbol) != 1) {
        ++stride;
    }
    return stride;
}

ldpc_segments segments_for(int n_bits, mcs scheme)
{
    const auto [numerator, denominator] = scheme.rate();
    return { n_bits, ldpc_segments::base_graph_for(n_bits, 1.0 * numerator / denominator) };
}

} // namespace

int interleaved_convolutional::least_slots(int n_bits, mcs scheme)
{
    const int coded = convolutional_code::coded_len(n_bits);
    return is_punctured(scheme) ? coded / 6 * 4 + std::min(coded % 6, 3) : coded;
}

void interleaved_convolutional::plan(const shape& sizes)
{
    const int n_slots = sizes.n_slots();
    const int n_coded = convolutional_code::coded_len(sizes.n_bits);
    const int stride = interleaver_stride(sizes.n_symbols, n_slots / sizes.n_symbols);
    const bool punctured = is_punctured(sizes.scheme);
    d_source.resize(n_slots);
    d_coded.resize(n_coded);
    d_coded_llr.resize(n_coded);
    d_first_slots.assign(n_coded, 0);
    d_punctured.clear();
    d_repeats.clear();
    for (int placed = 0, slot = 0, turn = 0; placed < n_slots || turn < n_coded; ++turn) {
        const int coded = turn % n_coded;
        if (placed < n_slots && (!punctured || survives_puncturing(coded))) {
            d_source[slot] = coded;
            (turn < n_coded ? d_first_slots[coded] : d_repeats.emplace_back()) = slot;
            slot = (slot + stride) % n_slots;
            ++placed;
        } else if (turn < n_coded) {
            d_punctured.push_back(coded);
        }
    }
}

void interleaved_convolutional::encode(span<const std::uint8_t> bits, span<std::uint8_t> slots)
{
    convolutional_code::encode(bits, d_coded);
    gather(d_coded.data(), d_source, slots.data());
}

void interleaved_convolutional::decode(span<const float> llr, span<std::uint8_t> bits)
{
    gather(llr.data(), d_first_slots, d_coded_llr.data());
    for (const int coded : d_punctured) {
        d_coded_llr[coded] = 0;
    }
    for (const int slot : d_repeats) {
        d_coded_llr[d_source[slot]] += llr[slot];
    }
    d_code.decode(d_coded_llr, bits);
}

bool interleaved_convolutional::feed_back(span<const std::uint8_t> bits, span<float> extrinsic)
{
    // The second guess may equal the first by chance: the pass between them is the first to cancel.
    if (++d_n_guesses > 2 && std::equal(bits.begin(), bits.end(), d_last_guess.begin())) {
        return false;
    }
    d_last_guess.assign(bits.begin(), bits.end());
    convolutional_code::encode(bits, d_coded);
    std::transform(d_source.begin(), d_source.end(), extrinsic.begin(),
                   [this](int source) { return (2 * d_coded[source] - 1) * guess_confidence; });
    return true;
}

int interleaved_ldpc::least_slots(int n_bits, mcs scheme)
{
    const ldpc_segments segments = segments_for(n_bits, scheme);
    const auto [numerator, denominator] = scheme.rate();
    return (segments.n_blocks * segments.block_len * denominator + numerator - 1) / numerator;
}

void interleaved_ldpc::plan(const shape& sizes)
{
    const int width = sizes.bits_a_carrier();
    const int n_carriers = sizes.n_symbols * sizes.n_data;
    const int stride = interleaver_stride(sizes.n_symbols, sizes.n_data);
    d_code.plan(segments_for(sizes.n_bits, sizes.scheme), sizes.n_slots(), width);
    d_slots.resize(sizes.n_slots());
    auto next = d_slots.begin();
    for (int i = 0, carrier = 0; i < n_carriers; ++i, carrier = (carrier + stride) % n_carriers) {
        // 3GPP's bits take the two axes in turn, and ours one axis and then the other.
        for (int place = 0; place < width; ++place) {
            *next++ = carrier * width + place % 2 * (width / 2) + place / 2;
        }
    }
}

template <class T>
void interleaved_ldpc::to_slots(const std::vector<T>& coded, span<T> slots) const
{
    for (std::size_t i = 0; i < d_slots.size(); ++i) {
        slots[d_slots[i]] = coded[i];
    }
}

void interleaved_ldpc::encode(span<const std::uint8_t> bits, span<std::uint8_t> slots)
{
    d_coded.resize(d_slots.size());
    d_code.encode(bits, d_coded);
    to_slots(d_coded, slots);
}

void interleaved_ldpc::restart()
{
    d_code.restart();
    d_last_certainty = 0;
}

void interleaved_ldpc::decode(span<const float> llr, span<std::uint8_t> bits)
{
    d_coded_llr.resize(d_slots.size());
    gather(llr.data(), d_slots, d_coded_llr.data());
    d_converged = d_code.decode(d_coded_llr, bits);
}

bool interleaved_ldpc::feed_back(span<const std::uint8_t> /*bits*/, span<float> extrinsic)
{
    if (d_converged) { // to a wrong word, as short ones may: it has nothing to teach
        d_code.restart();
        std::fill(extrinsic.begin(), extrinsic.end(), 0);
        return std::exchange(d_last_certainty, 1) < 1;
    }
    const float before = std::exchange(d_last_certainty, d_code.certainty());
    if (d_last_certainty <= least_certainty_gain * before) {
        return false;
    }
    d_code.write_extrinsic(d_coded_llr);
    to_slots(d_coded_llr, extrinsic);
    return true;
}

} // namespace gr::chanest::dsp
