// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/kalman_detector.h>

#include "blocks/receiver_block.h"
#include "blocks/stage_tags.h"

namespace gr::chanest {
namespace {

/// What a "channel_model" tag says. Another estimator may have written it, so nothing is taken on
/// trust. Without shapes, the receiver learns them.
dsp::fading_model read_model(const pmt::pmt_t& value, double doppler, std::size_t width)
{
    constexpr double most_doppler = 0.5; // cycles a symbol: all that the symbol rate can show
    std::vector<gr_complex> shapes;
    if (pmt::is_pair(value) && pmt::is_real(pmt::car(value)) &&
        pmt::is_c32vector(pmt::cdr(value))) {
        doppler = pmt::to_double(pmt::car(value));
        shapes = pmt::c32vector_elements(pmt::cdr(value));
    }
    if (shapes.size() % width != 0 || shapes.size() > width * width ||
        !std::isfinite(dsp::mean_power(shapes))) {
        shapes.clear();
    }
    return { shapes, doppler > 0 ? std::min(doppler, most_doppler) : 0 };
}

class kalman_detector_impl : public kalman_detector, public receiver_block
{
public:
    kalman_detector_impl(const chanest::profile& profile, const dsp::receiver_settings& settings,
                         bool code_aided, int threads)
        : gr::block("kalman_detector",
                    io_signature::make(1, 1, profile.n_occupied * sizeof(gr_complex)),
                    payload_ports(profile, 2, 3)),
          receiver_block(profile, settings, code_aided, threads)
    {
    }

private:
    bool decode(dsp::burst_decoder& decoder, whole_burst& burst) const override
    {
        dsp::burst_grid& layout = decoder.layout();
        if (!layout.describe(burst.info, 1)) {
            return false;
        }
        dsp::channel_state known = dsp::state_of(burst.info, layout);
        for (int a = 0, n_later = burst.info.n_antennas(); n_later-- > 0; ++a) {
            known.antennas[a].statistics =
                read_model(burst.tag(channel_model_key, n_later),
                           burst.info.doppler_hz / layout.symbol_rate(), layout.grid().width());
        }
        const dsp::fading_model& best = known.antennas[known.best_antenna()].statistics;
        if (best.doppler > 0 || best.shapes.empty()) { // or the Wiener estimator is tried first
            known.doppler = best.doppler;
        }
        decoder.decode({ layout.grid(), burst.input<gr_complex>(0), nullptr, true }, known,
                       burst.info);
        return true;
    }
};

} // namespace

kalman_detector::sptr kalman_detector::make(const chanest::profile& profile, int max_passes,
                                            bool one_tap, bool code_aided, int threads)
{
    profile.validate();
    dsp::require(profile.waveform == "cp", "profile must have the 'cp' waveform, as 'mobile' does");
    using kind = dsp::estimator_kind;
    dsp::receiver_settings settings{ one_tap ? kind::linear : kind::kalman, max_passes };
    settings.quick = !one_tap;
    return gnuradio::make_block_sptr<kalman_detector_impl>(profile, settings, code_aided, threads);
}

} // namespace gr::chanest
