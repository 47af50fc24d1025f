// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/bem_em_estimator.h>

#include "blocks/burst_block.h"
#include "blocks/channel_model_tag.h"
#include "dsp/link/kalman_burst_receiver.h"
#include "dsp/link/quick_synchronizer.h"

namespace gr::chanest {
namespace {

class bem_em_estimator_impl : public bem_em_estimator, public burst_block
{
public:
    bem_em_estimator_impl(const chanest::profile& profile, bool memory, bool quick)
        : gr::block("bem_em_estimator",
                    io_signature::make(1, 1, profile.symbol_len() * sizeof(gr_complex)),
                    io_signature::make(1, 1, profile.n_occupied * sizeof(gr_complex))),
          d_memory(memory), d_is_quick(quick), d_layout(profile), d_quick(d_layout.grid())
    {
    }

private:
    void restart() final
    {
        burst_block::restart();
        d_synchronizer.reset();
    }

    void process(burst_info& burst) override
    {
        d_tags.clear();
        if (!d_layout.describe(burst, 1)) {
            output_placeholder();
            return;
        }
        for (const dsp::fading_model& model : d_is_quick ? presume(burst) : learn(burst)) {
            d_tags.emplace_back(channel_model_key(), to_channel_model(model));
        }
    }

    const std::vector<dsp::fading_model>& learn(burst_info& burst)
    {
        if (!d_synchronizer || d_synchronizer->n_antennas() != burst.n_antennas()) {
            d_synchronizer.emplace(d_layout.grid(), burst.n_antennas(), d_memory);
        }
        const dsp::synchronized_frame& frame =
            d_synchronizer->synchronize(d_layout.grid(), input<gr_complex>(0));
        std::copy(frame.cells.begin(), frame.cells.end(),
                  output<gr_complex>(0, burst.n_symbols).begin());
        dsp::report_frame(frame, d_layout, burst);
        return frame.statistics;
    }

    const std::vector<dsp::fading_model>& presume(burst_info& burst)
    {
        const double frequency = d_quick.synchronize(d_layout, burst, input<gr_complex>(0),
                                                     output<gr_complex>(0, burst.n_symbols));
        burst.cfo_hz += frequency * d_layout.format().parameters().sample_rate;
        const bool is_safe =
            d_layout.fields().scheme.is_safe_at(burst.snr_db) && d_quick.is_offset_sure();
        d_tags.emplace_back(burst_samples_key(),
                            to_burst_samples(input<gr_complex>(0), frequency, is_safe));
        return d_quick.statistics();
    }

    void tag_burst(const burst_info& burst, std::uint64_t offset) override
    {
        burst_block::tag_burst(burst, offset);
        for (const auto& [key, value] : d_tags) {
            add_item_tag(0, offset, key, value);
        }
    }

    const bool d_memory;
    const bool d_is_quick;
    dsp::burst_grid d_layout;
    std::optional<dsp::frame_synchronizer> d_synchronizer;
    dsp::quick_synchronizer d_quick;
    std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>> d_tags;
};

} // namespace

bem_em_estimator::sptr bem_em_estimator::make(const chanest::profile& profile, bool memory,
                                              bool quick)
{
    profile.validate();
    dsp::require(profile.waveform == "cp", "profile must have the 'cp' waveform, as 'mobile' does");
    return gnuradio::make_block_sptr<bem_em_estimator_impl>(profile, memory, quick);
}

} // namespace gr::chanest
