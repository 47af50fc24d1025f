// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packet_outlet.h"
#include "blocks/receiver_block.h"
#include "blocks/stage_tags.h"

namespace gr::chanest {
namespace {

class packet_decoder_impl : public burst_block, public packet_outlet
{
public:
    packet_decoder_impl(const profile& parameters, int queue_len, int n_inputs)
        : gr::block("packet_decoder", payload_ports(parameters, n_inputs, n_inputs),
                    io_signature::make(0, 0, 0)),
          packet_outlet(*this, parameters, queue_len), d_codec(parameters.n_data())
    {
    }

private:
    void on_stop() override { wake(); }

    void process(whole_burst& burst) override
    {
        burst_info& info = burst.info;
        const auto symbols = burst.input<gr_complex>(0);
        const std::optional<dsp::mcs> scheme = dsp::mcs::find(info.mcs);
        info.payload.clear();
        if (info.header_ok && scheme && info.length >= 1 && info.length <= dsp::max_packet_len &&
            info.n_symbols == d_codec.n_symbols(info.length, *scheme)) {
            d_codec.expect(info.length, *scheme);
            if (d_codec.decode(symbols, burst.input<float>(1))) {
                info.payload.assign(d_codec.packet().begin(), d_codec.packet().end());
            }
        }
        burst.inputs.resize(3);
        deliver(info, symbols, burst.input<gr_complex>(2), burst.tag(residual_cfo_key));
    }

    dsp::packet_codec d_codec;
};

} // namespace

packet_decoder::sptr packet_decoder::make(const chanest::profile& profile, int queue_len,
                                          bool channel_estimates)
{
    profile.validate();
    return gnuradio::make_block_sptr<packet_decoder_impl>(profile, queue_len,
                                                          channel_estimates ? 3 : 2);
}

} // namespace gr::chanest
