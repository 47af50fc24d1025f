// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/code/convolutional_code.h"

#include "dsp/common/simd.h"

#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>
#include <volk/volk.h>

#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// 133 and 171 in gr-fec's bit order.
std::vector<int> generators() { return { 109, 79 }; }

/// The factor from ratios to the decoder's bytes. A ratio past `certain` adds no information, and
/// counting it in full would round the weak bits of a faded burst to nothing.
CHANEST_SIMD float byte_scale(const float* llr, int count)
{
    constexpr float certain = 32;
    constexpr float typical_byte = 56;
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < count; ++i) {
        const float size = std::abs(llr[i]);
        total += size < certain ? size : certain;
    }
    return typical_byte * count / std::max(total, 1e-20f);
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
    volk_32f_s32f_convert_8i(reinterpret_cast<std::int8_t*>(d_quantised.data()), llr.data(),
                             byte_scale(llr.data(), llr.size()), llr.size());
    for (std::uint8_t& byte : d_quantised) {
        byte ^= 0x80; // the decoder's zero is at 128
    }
    d_decoder->set_frame_size(bits.size());
    d_decoder->generic_work(d_quantised.data(), bits.data());
}

} // namespace gr::chanest::dsp
