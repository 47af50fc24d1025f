// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/mobile_format.h"

#include "dsp/frame/packet_codec.h"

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

mobile_format::mobile_format(const profile& parameters)
    : d_format(parameters), d_grid{ d_format.fft_len(), d_format.guard_len(), d_format.carriers(),
                                    d_format.pilot_positions(), d_format.data_positions() },
      d_header(d_format.n_data()),
      d_header_carriers(d_format.header_symbols().size() * d_format.n_data())
{
    dsp::require(!d_format.is_ksp(), "profile must have the 'cp' waveform, as 'mobile' does");
    d_known.leading.resize(n_leading() * d_grid.width());
}

bool mobile_format::check(burst_info& burst) const
{
    if (burst.header_ok && !(burst.n_symbols > n_leading() && dsp::mcs::find(burst.mcs) &&
                             burst.length >= 1 && burst.length <= dsp::max_packet_len)) {
        burst.header_ok = false;
        burst.cause = "the burst's tag describes no packet of this profile";
    }
    return burst.header_ok;
}

const dsp::known_symbols& mobile_format::known(const burst_info& burst)
{
    const auto key = std::tie(burst.length, burst.mcs, burst.n_symbols);
    if (key == d_known_for) {
        return d_known;
    }
    d_known_for = key;
    d_header.encode({ static_cast<int>(burst.length), dsp::mcs::parse(burst.mcs) },
                    d_header_carriers);
    d_format.fill_leading_rows(d_header_carriers, d_known.leading);
    d_known.pilots.resize((burst.n_symbols - n_leading()) * d_grid.n_pilots());
    auto pilot = d_known.pilots.begin();
    for (int symbol = n_leading(); symbol < burst.n_symbols; symbol++) {
        const float sign = dsp::frame_format::pilot_sign(symbol);
        for (const float value : d_format.pilot_pattern()) {
            *pilot++ = sign * value;
        }
    }
    return d_known;
}

} // namespace gr::chanest
