// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/link_receiver.h"

#include "blocks/packet_outlet.h"
#include "blocks/receiver_block.h"
#include "blocks/stage_tags.h"

namespace gr::chanest {
namespace {

class link_receiver : public receiver_block, public packet_outlet
{
public:
    link_receiver(const profile& parameters, const dsp::receiver_settings& settings,
                  bool code_aided, int threads, int queue_len, bool channel_estimates)
        : gr::block("link_receiver",
                    io_signature::make(1, 1, parameters.symbol_len() * sizeof(gr_complex)),
                    payload_ports(parameters, 0, 3)),
          receiver_block(parameters, settings, code_aided, threads),
          packet_outlet(*this, parameters, queue_len), d_channel_estimates(channel_estimates)
    {
    }

private:
    void on_stop() override { wake(); }
    std::size_t n_wanted() const override { return d_channel_estimates ? 3 : n_outputs(); }

    bool decode(dsp::burst_decoder& decoder, whole_burst& burst) const override
    {
        dsp::burst_grid& layout = decoder.layout();
        if (!layout.describe(burst.info, 1)) {
            return false;
        }
        decoder.decode({ layout.grid(), burst.input<gr_complex>(0) },
                       dsp::state_of(burst.info, layout), burst.info);
        const double residual_hz = decoder.last().state().rotation * layout.symbol_rate();
        burst.add_tag(residual_cfo_key, pmt::from_double(residual_hz));
        return true;
    }

    void process_batch(std::deque<whole_burst>& bursts) override
    {
        receiver_block::process_batch(bursts);
        for (whole_burst& burst : bursts) {
            if (d_channel_estimates && burst.info.header_ok) {
                deliver(burst.info, as_items<gr_complex>(burst.outputs[0]),
                        as_items<gr_complex>(burst.outputs[2]), burst.output_tags[0].value);
            } else {
                deliver(burst.info, {}, {}, pmt::PMT_NIL);
            }
        }
    }

    const bool d_channel_estimates;
};

} // namespace

packet_decoder::sptr make_link_receiver(const profile& parameters,
                                        const dsp::receiver_settings& settings, bool code_aided,
                                        int threads, int queue_len, bool channel_estimates)
{
    parameters.validate();
    return gnuradio::make_block_sptr<link_receiver>(parameters, settings, code_aided, threads,
                                                    queue_len, channel_estimates);
}

} // namespace gr::chanest
