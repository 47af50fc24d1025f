// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/cp_framer.h>
#include <gnuradio/chanest/ksp_framer.h>

#include "blocks/burst_block.h"
#include "blocks/radio_tags.h"
#include "dsp/waveforms/link/burst_modulator.h"

namespace gr::chanest {
namespace {

template <class Interface>
class framer_impl : public Interface, public burst_block
{
public:
    framer_impl(const std::string& name, const profile& parameters, int gap)
        : gr::block(name, io_signature::make(1, 1, parameters.n_data() * sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(gr_complex))),
          d_modulator(parameters), d_gap(gap)
    {
    }

private:
    void process(whole_burst& burst) override
    {
        if (burst.info.n_symbols > static_cast<int>(d_modulator.format().header_symbols().size())) {
            const int burst_len = d_modulator.burst_len(burst.info.n_symbols);
            const auto samples = burst.output<gr_complex>(0, burst_len + d_gap);
            d_modulator.modulate(burst.input<gr_complex>(0), samples.subspan(0, burst_len));
        }
    }

    void tag_burst(whole_burst& burst) override
    {
        burst.add_tag(radio_key().tx_sob, pmt::PMT_T);
        burst.add_tag(radio_key().packet_len, pmt::from_long(burst.info.n_symbols));
        if (burst.info.tx_time) {
            burst.add_tag(radio_key().tx_time, timestamp_to_pmt(*burst.info.tx_time));
        }
        burst.add_tag(radio_key().tx_eob, pmt::PMT_T, burst.info.n_symbols - 1);
    }

    dsp::burst_modulator d_modulator;
    const int d_gap;
};

template <class Interface>
typename Interface::sptr make_framer(const std::string& waveform, const profile& parameters,
                                     int gap)
{
    const std::string name = waveform + "_framer";
    parameters.validate();
    dsp::require(parameters.waveform == waveform,
                 name + " needs a profile whose waveform is '" + waveform + "'");
    dsp::require(gap >= 0 && gap <= 10'000'000,
                 "gap must be from 0 to 10000000 samples, not " + std::to_string(gap));
    return gnuradio::make_block_sptr<framer_impl<Interface>>(name, parameters, gap);
}

} // namespace

ksp_framer::sptr ksp_framer::make(const chanest::profile& profile, int gap)
{
    return make_framer<ksp_framer>("ksp", profile, gap);
}

cp_framer::sptr cp_framer::make(const chanest::profile& profile, int gap)
{
    return make_framer<cp_framer>("cp", profile, gap);
}

} // namespace gr::chanest
