// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/channel_model_tag.h"

namespace gr::chanest {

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
    if (pmt::is_pair(value) && pmt::is_real(pmt::car(value)) &&
        pmt::is_c32vector(pmt::cdr(value))) {
        statistics.doppler = pmt::to_double(pmt::car(value));
        statistics.shapes = pmt::c32vector_elements(pmt::cdr(value));
    }
}

} // namespace gr::chanest
