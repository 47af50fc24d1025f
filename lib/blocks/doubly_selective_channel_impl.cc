// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/doubly_selective_channel.h>

#include "blocks/stream_block.h"
#include "dsp/channel/channel_simulator.h"
#include "dsp/common/antennas.h"

#include <gnuradio/io_signature.h>

#include <cmath>

namespace gr::chanest {
namespace {

/// A stream for each antenna, and then the optional gains.
io_signature::sptr channel_outputs(const delay_profile& profile, int antennas)
{
    std::vector<int> sizes(dsp::checked_antennas(antennas), sizeof(gr_complex));
    sizes.push_back(sizeof(gr_complex) * antennas * profile.delays_s().size());
    return io_signature::makev(antennas, antennas + 1, sizes);
}

} // namespace

class doubly_selective_channel_impl : public doubly_selective_channel, public stream_block
{
public:
    doubly_selective_channel_impl(double sample_rate, const delay_profile& profile,
                                  std::uint64_t seed, int antennas)
        : gr::block("doubly_selective_channel", io_signature::make(1, 1, sizeof(gr_complex)),
                    channel_outputs(profile, antennas)),
          d_sample_rate(sample_rate), d_profile(profile), d_seed(seed),
          d_channel(sample_rate, profile, seed, antennas)
    {
    }

    void set_doppler_hz(double doppler_hz) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_channel.set_doppler_hz(doppler_hz);
        d_doppler_hz = doppler_hz;
    }

    void set_snr_db(double snr_db) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_channel.set_snr_db(snr_db, d_signal_power);
        d_snr_db = snr_db;
    }

    void set_signal_power(double signal_power) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_channel.set_snr_db(d_snr_db, signal_power);
        d_signal_power = signal_power;
    }

    void set_cfo_hz(double cfo_hz) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_channel.set_cfo_hz(cfo_hz);
        d_cfo_hz = cfo_hz;
    }

    void set_clock_ppm(double clock_ppm) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_channel.set_clock_ppm(clock_ppm);
        d_clock_ppm = clock_ppm;
    }

private:
    void begin_stream() override
    {
        d_channel =
            dsp::channel_simulator(d_sample_rate, d_profile, d_seed, d_channel.n_antennas());
        d_channel.set_doppler_hz(d_doppler_hz);
        d_channel.set_snr_db(d_snr_db, d_signal_power);
        d_channel.set_cfo_hz(d_cfo_hz);
        d_channel.set_clock_ppm(d_clock_ppm);
    }

    void push(dsp::span<const gr_complex> samples, dsp::span<const tag_t> tags) override
    {
        const double start = d_channel.next_input_time();
        d_channel.push(samples);
        const double length = d_channel.next_input_time() - start;
        for (tag_t tag : tags) {
            const double place = double(tag.offset - n_pushed()) / samples.size();
            tag.offset = std::llround(start + place * length);
            for (std::size_t antenna = 0; antenna < d_channel.n_antennas(); ++antenna) {
                tag_output(tag, antenna);
            }
        }
    }

    void finish() override { d_channel.finish(); }

    int pull(const gr_vector_void_star& outputs, int room) override
    {
        dsp::span<gr_complex> gains;
        if (outputs.size() > d_channel.n_antennas()) {
            gains = { static_cast<gr_complex*>(outputs.back()), room * d_channel.n_paths() };
        }
        std::array<gr_complex*, dsp::max_link_antennas> rows{};
        for (std::size_t antenna = 0; antenna < d_channel.n_antennas(); ++antenna) {
            rows[antenna] = static_cast<gr_complex*>(outputs[antenna]);
        }
        return d_channel.pull(rows, room, gains);
    }

    const double d_sample_rate;
    const delay_profile d_profile;
    const std::uint64_t d_seed;
    dsp::channel_simulator d_channel;
    double d_doppler_hz = 0;
    double d_snr_db = no_noise;
    double d_signal_power = 1;
    double d_cfo_hz = 0;
    double d_clock_ppm = 0;
};

doubly_selective_channel::sptr
doubly_selective_channel::make(double sample_rate, const delay_profile& profile, double doppler_hz,
                               double snr_db, double signal_power, double cfo_hz, double clock_ppm,
                               std::uint64_t seed, int antennas)
{
    auto block = gnuradio::make_block_sptr<doubly_selective_channel_impl>(sample_rate, profile,
                                                                          seed, antennas);
    block->set_doppler_hz(doppler_hz);
    block->set_signal_power(signal_power);
    block->set_snr_db(snr_db);
    block->set_cfo_hz(cfo_hz);
    block->set_clock_ppm(clock_ppm);
    return block;
}

} // namespace gr::chanest
