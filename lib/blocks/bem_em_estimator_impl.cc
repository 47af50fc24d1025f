// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/bem_em_estimator.h>

#include "blocks/burst_block.h"
#include "blocks/channel_model_tag.h"
#include "dsp/link/burst_grid.h"
#include "dsp/receiver/frame_synchronizer.h"

#include <cmath>

namespace gr::chanest {
namespace {

/// In cycles a symbol. Past this, pilots sample the fading too sparsely to follow it well.
constexpr double max_tracked_doppler = 0.3;

class bem_em_estimator_impl : public bem_em_estimator, public burst_block
{
public:
    bem_em_estimator_impl(const chanest::profile& profile, bool memory)
        : gr::block("bem_em_estimator",
                    io_signature::make(1, 1, profile.symbol_len() * sizeof(gr_complex)),
                    io_signature::make(1, 1, profile.n_occupied * sizeof(gr_complex))),
          d_profile(profile), d_memory(memory), d_layout(profile)
    {
        restart();
    }

private:
    void restart() final
    {
        burst_block::restart();
        d_synchronizer.reset();
    }

    void process(burst_info& burst) override
    {
        d_models.clear();
        if (!d_layout.describe(burst, 1)) {
            output_placeholder();
            return;
        }
        if (!d_synchronizer || d_synchronizer->n_antennas() != burst.n_antennas()) {
            d_synchronizer = std::make_unique<dsp::frame_synchronizer>(
                d_layout.grid(), burst.n_antennas(), d_memory);
        }
        const dsp::synchronized_frame& frame =
            d_synchronizer->synchronize(d_layout.grid(), input<gr_complex>(0));
        std::copy(frame.cells.begin(), frame.cells.end(),
                  output<gr_complex>(0, burst.n_symbols).begin());
        const dsp::fading_model& statistics = frame.statistics[frame.best_antenna];
        for (int a = 0; a < burst.n_antennas(); ++a) {
            d_models.push_back(to_channel_model(frame.statistics[a]));
            burst.set_antenna(a, 10 * std::log10(frame.snr[a]), frame.noise_var[a]);
        }
        burst.cfo_hz += frame.frequency * d_profile.sample_rate;
        burst.doppler_hz = frame.fading.doppler * d_layout.symbol_rate();
        burst.delay_spread_s = frame.delay_spread / d_profile.sample_rate;
        burst.noise_var = frame.noise_var[frame.best_antenna];
        burst.snr_db = 10 * std::log10(frame.snr[frame.best_antenna]);
        burst.first_path -= frame.timing_shift;
        burst.last_path -= frame.timing_shift;
        if (!burst.cause.empty()) {
            return;
        }
        if (statistics.doppler > max_tracked_doppler) {
            burst.cause = "the Doppler is beyond this profile's range: use shorter symbols";
        } else if (frame.delay_span > d_profile.guard_len) {
            burst.cause = "the paths' delays span more than the prefix: use a longer guard_len";
        }
    }

    void tag_burst(const burst_info& burst, std::uint64_t offset) override
    {
        burst_block::tag_burst(burst, offset);
        for (const pmt::pmt_t& model : d_models) {
            add_item_tag(0, offset, channel_model_key(), model);
        }
    }

    const chanest::profile d_profile;
    const bool d_memory;
    dsp::burst_grid d_layout;
    std::unique_ptr<dsp::frame_synchronizer> d_synchronizer;
    std::vector<pmt::pmt_t> d_models; ///< one for each antenna
};

} // namespace

bem_em_estimator::sptr bem_em_estimator::make(const chanest::profile& profile, bool memory)
{
    profile.validate();
    dsp::require(profile.waveform == "cp", "profile must have the 'cp' waveform, as 'mobile' does");
    return gnuradio::make_block_sptr<bem_em_estimator_impl>(profile, memory);
}

} // namespace gr::chanest
