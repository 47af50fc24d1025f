// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/burst_sync.h>

#include "blocks/burst_tag.h"
#include "blocks/radio_tags.h"
#include "blocks/stream_block.h"
#include "dsp/waveforms/link/burst_synchronizer.h"

namespace gr::chanest {
namespace {

class burst_sync_impl : public burst_sync, public stream_block
{
public:
    burst_sync_impl(const profile& parameters, bool wide_search, bool readable_tags, int antennas)
        : gr::block("burst_sync", io_signature::make(antennas, antennas, sizeof(gr_complex)),
                    io_signature::make(1, 1, parameters.symbol_len() * sizeof(gr_complex))),
          d_profile(parameters), d_wide_search(wide_search), d_antennas(antennas),
          d_tag_value(readable_tags ? to_tag_value : to_opaque_tag_value)
    {
        use_large_buffers();
        begin_stream();
    }

private:
    void begin_stream() final
    {
        d_synchronizer =
            std::make_unique<dsp::burst_synchronizer>(d_profile, d_wide_search, d_antennas);
        d_timeline = radio_timeline(d_profile.sample_rate);
        d_sent = d_symbols.size();
    }

    void push(dsp::span<const gr_complex> samples, dsp::span<const tag_t> tags) override
    {
        dsp::antenna_samples streams;
        for (int port = 0; port < d_antennas; ++port) {
            streams.push_back(pushed(port));
        }
        d_synchronizer->push(streams, samples.size());
        for (const tag_t& tag : tags) {
            d_timeline.add(tag);
        }
    }

    void finish() override { d_synchronizer->finish(); }

    int pull(const gr_vector_void_star& outputs, int room) override
    {
        if (d_sent == d_symbols.size()) {
            if (!d_synchronizer->next(d_burst, d_symbols)) {
                return 0;
            }
            d_sent = 0;
            const auto radio = d_timeline.at(d_burst.sample, d_profile.guard_len);
            d_burst.rx_time = radio.time;
            d_burst.rx_freq = radio.frequency;
            tag_output(n_pulled(), burst_key(), d_tag_value(d_burst));
        }
        const std::size_t symbol_len = d_profile.symbol_len();
        const std::size_t count = std::min(d_symbols.size() - d_sent, room * symbol_len);
        std::copy_n(&d_symbols[d_sent], count, static_cast<gr_complex*>(outputs[0]));
        d_sent += count;
        return count / symbol_len;
    }

    const chanest::profile d_profile;
    const bool d_wide_search;
    const int d_antennas;
    pmt::pmt_t (*const d_tag_value)(const burst_info&);
    std::unique_ptr<dsp::burst_synchronizer> d_synchronizer;
    radio_timeline d_timeline;
    burst_info d_burst;
    std::vector<gr_complex> d_symbols;
    std::size_t d_sent = 0;
};

} // namespace

burst_sync::sptr burst_sync::make(const chanest::profile& profile, bool wide_search,
                                  bool readable_tags, int antennas)
{
    profile.validate();
    return gnuradio::make_block_sptr<burst_sync_impl>(profile, wide_search, readable_tags,
                                                      dsp::checked_antennas(antennas));
}

} // namespace gr::chanest
