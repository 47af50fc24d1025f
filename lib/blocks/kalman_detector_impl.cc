// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/kalman_detector.h>

#include "blocks/burst_block.h"
#include "blocks/mobile_format.h"
#include "dsp/frame/packet_codec.h"
#include "dsp/mobile/pilot_equalizer.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::chanest {
namespace {

class kalman_detector_impl : public kalman_detector, public burst_block
{
public:
    kalman_detector_impl(const chanest::profile& profile, int max_passes, bool one_tap)
        : gr::block("kalman_detector",
                    io_signature::make(1, 1, profile.n_occupied * sizeof(gr_complex)),
                    io_signature::make3(2, 3, profile.n_data() * sizeof(gr_complex),
                                        profile.n_data() * sizeof(float),
                                        profile.n_occupied * sizeof(gr_complex))),
          d_max_passes(max_passes), d_one_tap(one_tap), d_format(profile),
          d_detector(d_format.grid()), d_codec(profile.n_data())
    {
    }

private:
    /// What the tags say. Another estimator may have written them, so nothing is taken on trust.
    dsp::fading_model read_statistics(const burst_info& burst) const
    {
        dsp::fading_model statistics;
        statistics.doppler = burst.doppler_hz / d_format.symbol_rate();
        statistics.noise_var = burst.noise_var > 0 ? std::min(burst.noise_var, 1e30) : 0;
        const std::size_t width = d_format.grid().width();
        for (const tag_t& tag : input_tags()) {
            if (tag.key == channel_model_key()) {
                read_channel_model(tag.value, statistics);
            }
        }
        statistics.doppler = statistics.doppler > 0 ? std::min(statistics.doppler, 0.5) : 0;
        const std::size_t size = statistics.shapes.size();
        if (size % width != 0 || size > width * width ||
            !std::isfinite(dsp::mean_power(statistics.shapes))) {
            statistics.shapes.clear();
        }
        return statistics;
    }

    /// Decodes and refines in turn, until the CRC holds or more passes look useless.
    void iterate(const dsp::detection_job& job, dsp::mcs scheme, burst_info& burst)
    {
        double capacity = 0;
        for (int pass = 1;; pass++) {
            burst.iterations = pass;
            const bool passed = d_codec.decode(job.equalized, job.sinr, scheme, burst.length);
            const dsp::span<const std::uint8_t> guess = d_codec.packet();
            if (passed) {
                burst.payload.assign(guess.begin(), guess.end());
                return;
            }
            const double before = std::exchange(capacity, d_detector.capacity());
            // Two more passes that gain as much as the last would still not hold the packet.
            const bool hopeless = capacity + 2 * (capacity - before) < 8 * burst.length;
            const bool stuck =
                pass > 2 && std::equal(guess.begin(), guess.end(), d_last_guess.begin());
            if (pass == d_max_passes || hopeless || stuck) {
                return;
            }
            d_last_guess.assign(guess.begin(), guess.end());
            d_decoded.resize(job.equalized.size());
            d_codec.reencode(scheme, d_decoded);
            d_detector.refine(d_decoded, true);
        }
    }

    void process(burst_info& burst) override
    {
        if (!d_format.check(burst)) {
            output_placeholder();
            return;
        }
        const dsp::mcs scheme = dsp::mcs::parse(burst.mcs);
        const int n_payload = burst.n_symbols - d_format.n_leading();
        const dsp::detection_job job{ input<gr_complex>(0), &d_format.known(burst),
                                      scheme.constellation(), output<gr_complex>(0, n_payload),
                                      output<float>(1, n_payload) };
        burst.iterations = 1;
        if (d_one_tap) {
            dsp::equalize_from_pilots(d_format.grid(), job, read_statistics(burst),
                                      output<gr_complex>(2, n_payload));
            return;
        }
        d_detector.start(job, read_statistics(burst));
        if (n_payload == d_codec.n_symbols(burst.length, scheme)) {
            iterate(job, scheme, burst);
        }
        if (n_outputs() > 2) {
            d_detector.write_response(output<gr_complex>(2, n_payload));
        }
    }

    const int d_max_passes;
    const bool d_one_tap;
    mobile_format d_format;
    dsp::mobile_detector d_detector;
    dsp::packet_codec d_codec;
    std::vector<std::uint8_t> d_last_guess;
    std::vector<gr_complex> d_decoded;
};

} // namespace

kalman_detector::sptr kalman_detector::make(const chanest::profile& profile, int max_passes,
                                            bool one_tap)
{
    profile.validate();
    dsp::require(max_passes >= 1 && max_passes <= 64, "max_passes must be from 1 to 64");
    return gnuradio::make_block_sptr<kalman_detector_impl>(profile, max_passes, one_tap);
}

} // namespace gr::chanest
