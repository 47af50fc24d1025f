// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/doubly_selective_channel.h>

#include "blocks/stream_end.h"
#include "dsp/channel/channel_simulator.h"
#include "dsp/common/antennas.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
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

class doubly_selective_channel_impl : public doubly_selective_channel
{
public:
    doubly_selective_channel_impl(double sample_rate, const delay_profile& profile,
                                  std::uint64_t seed, int antennas)
        : gr::block("doubly_selective_channel", io_signature::make(1, 1, sizeof(gr_complex)),
                    channel_outputs(profile, antennas)),
          d_channel(sample_rate, profile, seed, antennas)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    void set_doppler_hz(double doppler_hz) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_channel.set_doppler_hz(doppler_hz);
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
    }

    void set_clock_ppm(double clock_ppm) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_channel.set_clock_ppm(clock_ppm);
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        required[0] = d_channel.available() > 0 || detail()->input(0)->done() ? 0 : 1;
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        const std::size_t room = noutput_items;
        if (d_channel.available() < room) {
            const int count = std::min(ninput_items[0], noutput_items);
            push_with_tags({ static_cast<const gr_complex*>(input_items[0]), std::size_t(count) });
            consume_each(count);
        }
        if (d_channel.available() == 0 && input_ended(*this)) {
            d_channel.finish();
            if (d_channel.available() == 0) {
                return WORK_DONE;
            }
        }
        dsp::span<gr_complex> gains;
        if (output_items.size() > d_channel.n_antennas()) {
            gains = { static_cast<gr_complex*>(output_items.back()), room * d_channel.n_paths() };
        }
        std::array<gr_complex*, dsp::max_link_antennas> rows{};
        for (std::size_t antenna = 0; antenna < d_channel.n_antennas(); ++antenna) {
            rows[antenna] = static_cast<gr_complex*>(output_items[antenna]);
        }
        return d_channel.pull(rows, room, gains);
    }

private:
    void push_with_tags(dsp::span<const gr_complex> in)
    {
        const double start = d_channel.next_input_time();
        d_channel.push(in);
        const double length = d_channel.next_input_time() - start;
        get_tags_in_window(d_tags, 0, 0, in.size());
        for (tag_t& tag : d_tags) {
            const double place = double(tag.offset - nitems_read(0)) / in.size();
            tag.offset = std::llround(start + place * length);
            for (std::size_t antenna = 0; antenna < d_channel.n_antennas(); ++antenna) {
                add_item_tag(antenna, tag);
            }
        }
    }

    dsp::channel_simulator d_channel;
    double d_snr_db = no_noise;
    double d_signal_power = 1;
    std::vector<tag_t> d_tags;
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
