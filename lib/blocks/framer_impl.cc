// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/cp_framer.h>
#include <gnuradio/chanest/ksp_framer.h>

#include "blocks/burst_block.h"
#include "dsp/link/burst_modulator.h"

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
    void process(burst_info& burst) override
    {
        if (burst.n_symbols <= static_cast<int>(d_modulator.format().header_symbols().size())) {
            return;
        }
        const int burst_len = d_modulator.burst_len(burst.n_symbols);
        const auto samples = output<gr_complex>(0, burst_len + d_gap);
        d_modulator.modulate(input<gr_complex>(0), samples.subspan(0, burst_len));
        std::fill(samples.begin() + burst_len, samples.end(), 0);
    }

    void tag_burst(const burst_info& burst, std::uint64_t offset) override
    {
        add_item_tag(0, offset, d_start_key, pmt::PMT_T);
        add_item_tag(0, offset, d_length_key, pmt::from_long(burst.n_symbols));
        add_item_tag(0, offset + burst.n_symbols - 1, d_end_key, pmt::PMT_T);
    }

    const pmt::pmt_t d_start_key = pmt::mp("tx_sob");
    const pmt::pmt_t d_end_key = pmt::mp("tx_eob");
    const pmt::pmt_t d_length_key = pmt::mp("packet_len");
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
