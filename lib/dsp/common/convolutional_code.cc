// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/convolutional_code.h"

#include "dsp/common/simd.h"

#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// 133 and 171 in gr-fec's bit order.
std::vector<int> generators() { return { 109, 79 }; }

/// Scales ratios to the decoder's bytes. A ratio past `certain` adds no information, and
/// counting it in full would round the weak bits of a faded burst to nothing.
CHANEST_SIMD void quantise_ratios(const float* llr, int count, std::uint8_t* out)
{
    constexpr float certain = 32;
    constexpr float typical_byte = 56;
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < count; ++i) {
        const float size = std::abs(llr[i]);
        const float known = size > 0 ? size : 0;
        total += known < certain ? known : certain;
    }
    const float scale = typical_byte * count / std::max(total, 1e-20f);
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float value = scale * llr[i];
        const float above = value > 0 ? value : 0; // both are zero for NaN
        const float below = value < 0 ? value : 0;
        const float level = 128 + (above < 127 ? above : 127) + (below > -128 ? below : -128);
        out[i] = static_cast<std::int32_t>(level);
    }
}

} // namespace

void convolutional_code::encode(span<const std::uint8_t> bits, span<std::uint8_t> coded)
{
    if (bits.size() > d_encoder_capacity) {
        d_encoder_capacity = bits.size();
        d_encoder = fec::code::cc_encoder::make(bits.size(), 7, 2, generators(), 0, CC_TERMINATED);
    }
    d_encoder->set_frame_size(bits.size());
    d_encoder->generic_work(const_cast<std::uint8_t*>(bits.data()), coded.data());
}

void convolutional_code::decode(span<const float> llr, span<std::uint8_t> bits)
{
    if (bits.size() > d_decoder_capacity) {
        d_decoder_capacity = bits.size();
        d_decoder =
            fec::code::cc_decoder::make(bits.size(), 7, 2, generators(), 0, 0, CC_TERMINATED);
    }
    d_quantised.resize(llr.size());
    quantise_ratios(llr.data(), llr.size(), d_quantised.data());
    d_decoder->set_frame_size(bits.size());
    d_decoder->generic_work(d_quantised.data(), bits.data());
}

} // namespace gr::chanest::dsp
