// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/kalman_detector.h>

#include "blocks/channel_model_tag.h"
#include "blocks/detector_block.h"
#include "dsp/grid/linear_estimator.h"
#include "dsp/kalman/kalman_estimator.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest {
namespace {

class kalman_detector_impl : public kalman_detector, public detector_block
{
public:
    kalman_detector_impl(const chanest::profile& profile, int max_passes, bool one_tap,
                         bool code_aided)
        : gr::block("kalman_detector",
                    io_signature::make(1, 1, profile.n_occupied * sizeof(gr_complex)),
                    io_signature::make3(2, 3, profile.n_data() * sizeof(gr_complex),
                                        profile.n_data() * sizeof(float),
                                        profile.n_occupied * sizeof(gr_complex))),
          d_max_passes(max_passes), d_one_tap(one_tap), d_detector(profile, code_aided)
    {
    }

private:
    /// What the tags say. Another estimator may have written them, so nothing is taken on trust.
    dsp::fading_model read_statistics(const burst_info& burst, int antenna)
    {
        constexpr double most_doppler = 0.5; // cycles a symbol: all that the symbol rate can show
        dsp::fading_model statistics{ {}, burst.doppler_hz / d_detector.layout().symbol_rate() };
        read_channel_model(input_tag(channel_model_key(), burst.n_antennas() - 1 - antenna),
                           statistics);
        statistics.doppler =
            statistics.doppler > 0 ? std::min(statistics.doppler, most_doppler) : 0;
        const std::size_t width = d_detector.layout().grid().width();
        const std::size_t size = statistics.shapes.size();
        if (size % width != 0 || size > width * width ||
            !std::isfinite(dsp::mean_power(statistics.shapes))) {
            statistics.shapes.clear();
        }
        return statistics;
    }

    void process(burst_info& burst) override
    {
        if (!d_detector.layout().describe(burst, 1)) {
            output_placeholder();
            return;
        }
        if (!d_kalman || d_kalman->n_antennas() != burst.n_antennas()) {
            d_kalman.emplace(d_detector.layout().grid(), burst.n_antennas());
        }
        std::vector<dsp::fading_model> models(burst.n_antennas());
        bool are_whole = true;
        for (int a = 0; a < burst.n_antennas(); ++a) {
            models[a] = read_statistics(burst, a);
            are_whole &= !models[a].shapes.empty();
        }
        const double doppler = models[burst.best_antenna()].doppler;
        models.resize(are_whole ? models.size() : 0);
        d_kalman->assume(std::move(models));
        dsp::channel_estimator* estimator = &*d_kalman;
        d_detector.detect(input<gr_complex>(0), d_one_tap ? d_linear : *estimator, doppler,
                          d_max_passes, burst);
        burst.iterations = d_detector.n_passes();
        output_payload(d_detector, burst);
    }

    const int d_max_passes;
    const bool d_one_tap;
    dsp::burst_detector d_detector;
    std::optional<dsp::kalman_estimator> d_kalman;
    dsp::linear_estimator d_linear;
};

} // namespace

kalman_detector::sptr kalman_detector::make(const chanest::profile& profile, int max_passes,
                                            bool one_tap, bool code_aided)
{
    profile.validate();
    dsp::require(profile.waveform == "cp", "profile must have the 'cp' waveform, as 'mobile' does");
    dsp::require(max_passes >= 1 && max_passes <= 64, "max_passes must be from 1 to 64");
    return gnuradio::make_block_sptr<kalman_detector_impl>(profile, max_passes, one_tap,
                                                           code_aided);
}

} // namespace gr::chanest
