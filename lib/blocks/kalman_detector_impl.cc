// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/kalman_detector.h>

#include "blocks/channel_model_tag.h"
#include "blocks/detector_block.h"
#include "dsp/link/kalman_burst_receiver.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest {
namespace {

class kalman_worker : public detector_block::worker
{
public:
    kalman_worker(const profile& parameters, const dsp::kalman_burst_receiver::settings& wanted)
        : d_receiver(parameters, wanted), d_layout(d_receiver.detector().layout())
    {
    }

    dsp::burst_detector* detect(const whole_burst& given, burst_info& burst) override
    {
        if (!d_layout.describe(burst, 1)) {
            return nullptr;
        }
        std::vector<dsp::fading_model> models(burst.n_antennas());
        for (int a = 0; a < burst.n_antennas(); ++a) {
            models[a] = read_statistics(given, a);
        }
        d_receiver.receive(given.input<gr_complex>(0), std::move(models), burst,
                           read_burst_samples(given.tag(burst_samples_key()),
                                              burst.n_antennas() * d_layout.grid().n_samples()));
        return &d_receiver.detector();
    }

private:
    /// What the tags say. Another estimator may have written them, so nothing is taken on trust.
    dsp::fading_model read_statistics(const whole_burst& given, int antenna) const
    {
        constexpr double most_doppler = 0.5; // cycles a symbol: all that the symbol rate can show
        dsp::fading_model statistics{ {}, given.info.doppler_hz / d_layout.symbol_rate() };
        read_channel_model(given.tag(channel_model_key(), given.info.n_antennas() - 1 - antenna),
                           statistics);
        statistics.doppler =
            statistics.doppler > 0 ? std::min(statistics.doppler, most_doppler) : 0;
        const std::size_t width = d_layout.grid().width();
        const std::size_t size = statistics.shapes.size();
        if (size % width != 0 || size > width * width ||
            !std::isfinite(dsp::mean_power(statistics.shapes))) {
            statistics.shapes.clear();
        }
        return statistics;
    }

    dsp::kalman_burst_receiver d_receiver;
    dsp::burst_grid& d_layout;
};

class kalman_detector_impl : public kalman_detector, public detector_block
{
public:
    kalman_detector_impl(const chanest::profile& profile,
                         const dsp::kalman_burst_receiver::settings& wanted, int threads)
        : gr::block("kalman_detector",
                    io_signature::make(1, 1, profile.n_occupied * sizeof(gr_complex)),
                    io_signature::make3(2, 3, profile.n_data() * sizeof(gr_complex),
                                        profile.n_data() * sizeof(float),
                                        profile.n_occupied * sizeof(gr_complex))),
          detector_block(threads), d_profile(profile), d_settings(wanted)
    {
    }

private:
    std::unique_ptr<worker> make_worker() const override
    {
        return std::make_unique<kalman_worker>(d_profile, d_settings);
    }

    const chanest::profile d_profile;
    const dsp::kalman_burst_receiver::settings d_settings;
};

} // namespace

kalman_detector::sptr kalman_detector::make(const chanest::profile& profile, int max_passes,
                                            bool one_tap, bool code_aided, int threads)
{
    profile.validate();
    dsp::require(profile.waveform == "cp", "profile must have the 'cp' waveform, as 'mobile' does");
    dsp::require(max_passes >= 1 && max_passes <= 64, "max_passes must be from 1 to 64");
    const dsp::kalman_burst_receiver::settings wanted{ max_passes, one_tap, code_aided };
    return gnuradio::make_block_sptr<kalman_detector_impl>(profile, wanted, threads);
}

} // namespace gr::chanest
