// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/grid_receiver.h>

#include "blocks/burst_block.h"
#include "blocks/radio_tags.h"
#include "dsp/receiver/allocated_receiver.h"

namespace gr::chanest {
namespace {

class grid_receiver_impl : public grid_receiver, public burst_block
{
public:
    grid_receiver_impl(std::unique_ptr<dsp::allocated_receiver> receiver, int fft_len, int bits,
                       int n_antennas, const pmt::pmt_t& length_key)
        : gr::block(
              "grid_receiver", io_signature::make(n_antennas, n_antennas, sizeof(gr_complex)),
              io_signature::make3(1, 3, sizeof(gr_complex), sizeof(float), bits * sizeof(float))),
          burst_block(length_key), d_receiver(std::move(receiver)), d_fft_len(fft_len),
          d_length_key(length_key)
    {
    }

private:
    void process(burst_info& /*burst*/) override
    {
        std::vector<dsp::span<const gr_complex>> antennas(n_inputs());
        for (int port = 0; port < n_inputs(); ++port) {
            antennas[port] = input<gr_complex>(port);
        }
        if (const std::size_t count = d_receiver->receive(antennas); count > 0) {
            d_receiver->write(output<gr_complex>(0, count),
                              n_outputs() > 1 ? output<float>(1, count) : dsp::span<float>(),
                              n_outputs() > 2 ? output<float>(2, count) : dsp::span<float>());
        }
    }

    void tag_burst(const burst_info& burst, std::uint64_t offset) override
    {
        const dsp::synchronized_frame& frame = d_receiver->frame();
        const std::pair<const char*, double> measured[] = {
            { "cfo", frame.frequency * d_fft_len },
            { "doppler", d_receiver->doppler() },
            { "snr_db", 10 * std::log10(frame.snr[frame.best_antenna]) },
        };
        tag_outputs(offset, d_length_key, pmt::from_long(burst.n_symbols));
        for (const auto& [key, value] : measured) {
            tag_outputs(offset, pmt::mp(key), pmt::from_double(value));
        }
        std::vector<tag_t> tags(input_tags().begin(), input_tags().end());
        d_timeline.at(burst_start(), 0).stamp(tags);
        for (tag_t& tag : tags) {
            if (tag.key != d_length_key) {
                tag.offset = offset;
                tag_outputs(tag);
            }
        }
    }

    void see_tag(const tag_t& tag) override { d_timeline.add(tag); }

    void restart() override
    {
        burst_block::restart();
        d_timeline = radio_timeline();
    }

    const std::unique_ptr<dsp::allocated_receiver> d_receiver;
    const int d_fft_len;
    const pmt::pmt_t d_length_key;
    radio_timeline d_timeline;
};

} // namespace

grid_receiver::sptr grid_receiver::make(int fft_len, const std::vector<int>& cp_lens,
                                        const std::vector<std::vector<int>>& occupied_carriers,
                                        const std::vector<std::vector<int>>& pilot_carriers,
                                        const std::vector<std::vector<gr_complex>>& pilot_symbols,
                                        const std::vector<std::vector<gr_complex>>& sync_words,
                                        int bits, const std::string& len_tag_key, int n_antennas,
                                        const std::string& estimator)
{
    dsp::require(!len_tag_key.empty(), "len_tag_key must not be empty");
    // Made first, since it checks the settings that size the ports.
    auto receiver = std::make_unique<dsp::allocated_receiver>(dsp::allocated_receiver::settings{
        { fft_len, occupied_carriers, pilot_carriers, pilot_symbols },
        cp_lens,
        sync_words,
        bits,
        n_antennas,
        estimator });
    return gnuradio::make_block_sptr<grid_receiver_impl>(std::move(receiver), fft_len, bits,
                                                         n_antennas, pmt::mp(len_tag_key));
}

} // namespace gr::chanest
