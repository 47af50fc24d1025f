// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/bem_em_estimator.h>

#include "blocks/stage_tags.h"
#include "dsp/waveforms/link/burst_decoder.h"

namespace gr::chanest {
namespace {

class bem_em_estimator_impl : public bem_em_estimator, public burst_block
{
public:
    bem_em_estimator_impl(const chanest::profile& profile, bool memory, bool quick)
        : gr::block("bem_em_estimator",
                    io_signature::make(1, 1, profile.symbol_len() * sizeof(gr_complex)),
                    io_signature::make(1, 1, profile.n_occupied * sizeof(gr_complex))),
          d_remembers(memory && !quick), d_is_quick(quick),
          d_quick(profile, { dsp::estimator_kind::wiener }), d_layout(d_quick.layout())
    {
    }

private:
    void restart() final
    {
        burst_block::restart();
        d_memory = {};
    }

    void process(whole_burst& burst) override
    {
        burst_info& info = burst.info;
        if (!d_layout.describe(info, 1)) {
            output_placeholder(burst);
            return;
        }
        const auto samples = burst.input<gr_complex>(0);
        const auto cells = burst.output<gr_complex>(0, info.n_symbols * d_layout.grid().width());
        const bool is_easy = d_is_quick && d_quick.demodulate(samples, info, cells);
        const dsp::channel_state& state = is_easy ? d_quick.last().state() : learn(samples, cells);
        if (is_easy) { // the detector finds the rest again, as no Doppler tells it to
            info.cfo_hz += state.frequency * d_layout.format().parameters().sample_rate;
        } else {
            dsp::report(state, d_layout, info);
        }
        for (const dsp::channel_state::antenna& one : state.antennas) {
            const double doppler = is_easy ? 0 : one.statistics.doppler;
            burst.add_tag(channel_model_key, to_pair(doppler, one.statistics.shapes));
        }
        if (d_is_quick) {
            tag_samples(burst, state.frequency, is_easy);
        }
    }

    const dsp::channel_state& learn(dsp::span<const gr_complex> samples,
                                    dsp::span<gr_complex> cells)
    {
        const std::size_t n_antennas = samples.size() / d_layout.grid().n_samples();
        if (!d_synchronizer || d_memory.antennas.size() != n_antennas) {
            d_synchronizer.emplace(d_layout.grid(), n_antennas);
            d_memory.antennas.assign(n_antennas, {});
        }
        const dsp::channel_state& state =
            d_synchronizer->synchronize(d_layout.grid(), samples, d_memory, cells);
        if (d_remembers) { // but not the offset, which burst_sync has found anew
            d_memory.antennas = state.antennas;
        }
        return state;
    }

    const bool d_remembers;
    const bool d_is_quick;
    dsp::burst_decoder d_quick;
    dsp::burst_grid& d_layout;
    std::optional<dsp::frame_synchronizer> d_synchronizer;
    dsp::channel_state d_memory;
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
