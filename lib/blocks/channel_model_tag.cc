// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/channel_model_tag.h"

namespace gr::chanest {
namespace {

bool is_number_and_vector(const pmt::pmt_t& value)
{
    return pmt::is_pair(value) && pmt::is_real(pmt::car(value)) &&
           pmt::is_c32vector(pmt::cdr(value));
}

} // namespace

const pmt::pmt_t& channel_model_key()
{
    static const pmt::pmt_t key = pmt::mp("channel_model");
    return key;
}

pmt::pmt_t to_channel_model(const dsp::fading_model& statistics)
{
    return pmt::cons(pmt::from_double(statistics.doppler),
                     pmt::init_c32vector(statistics.shapes.size(), statistics.shapes));
}

void read_channel_model(const pmt::pmt_t& value, dsp::fading_model& statistics)
{
    if (is_number_and_vector(value)) {
        statistics.doppler = pmt::to_double(pmt::car(value));
        std::size_t count = 0;
        const dsp::cfloat* shapes = pmt::c32vector_elements(pmt::cdr(value), count);
        statistics.shapes.assign(shapes, shapes + count);
    }
}

const pmt::pmt_t& burst_samples_key()
{
    static const pmt::pmt_t key = pmt::mp("burst_samples");
    return key;
}

pmt::pmt_t to_burst_samples(dsp::span<const dsp::cfloat> samples, double frequency, bool is_safe)
{
    return pmt::cons(pmt::from_double(frequency),
                     pmt::init_c32vector(is_safe ? 0 : samples.size(), samples.data()));
}

std::optional<dsp::burst_samples> read_burst_samples(const pmt::pmt_t& value, std::size_t count)
{
    if (!is_number_and_vector(value)) {
        return std::nullopt;
    }
    dsp::burst_samples read{ {}, pmt::to_double(pmt::car(value)) };
    if (pmt::length(pmt::cdr(value)) == count) {
        read.samples = { pmt::c32vector_elements(pmt::cdr(value), count), count };
    }
    return read;
}

} // namespace gr::chanest
