// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/grid_receiver.h>

#include "blocks/burst_block.h"
#include "blocks/radio_tags.h"
#include "dsp/waveforms/stock/tagged_frames.h"

namespace gr::chanest {
namespace {

class grid_receiver_impl : public grid_receiver, public burst_block
{
public:
    grid_receiver_impl(std::unique_ptr<dsp::tagged_frames> receiver, int fft_len, int bits,
                       int n_antennas, const pmt::pmt_t& length_key)
        : gr::block(
              "grid_receiver", io_signature::make(n_antennas, n_antennas, sizeof(gr_complex)),
              io_signature::make3(1, 3, sizeof(gr_complex), sizeof(float), bits * sizeof(float))),
          burst_block(length_key, fft_len), d_receiver(std::move(receiver)), d_fft_len(fft_len),
          d_bits(bits), d_length_key(length_key)
    {
    }

private:
    void process(whole_burst& burst) override
    {
        std::vector<dsp::span<const gr_complex>> antennas(burst.inputs.size());
        for (std::size_t port = 0; port < antennas.size(); ++port) {
            antennas[port] = burst.input<gr_complex>(port);
        }
        const std::size_t count = d_receiver->receive(antennas);
        if (count == 0) {
            return;
        }
        d_receiver->write(burst.output<gr_complex>(0, count),
                          burst.output<float>(1, n_outputs() > 1 ? count : 0),
                          burst.output<float>(2, n_outputs() > 2 ? count * d_bits : 0));

        const dsp::channel_state& state = d_receiver->state();
        const double snr = state.antennas[state.best_antenna()].snr;
        burst.add_tag(pmt::mp("cfo"), pmt::from_double(state.frequency * d_fft_len));
        burst.add_tag(pmt::mp("doppler"), pmt::from_double(state.doppler.value_or(0)));
        burst.add_tag(pmt::mp("snr_db"), pmt::from_double(10 * std::log10(snr)));
        d_timeline.at(burst.start, 0).stamp(burst.input_tags);
        for (const tag_t& tag : burst.input_tags) {
            if (tag.key != d_length_key) {
                burst.output_tags.emplace_back(tag).offset = 0;
            }
        }
    }

    void see_tag(const tag_t& tag) override { d_timeline.add(tag); }

    void restart() override
    {
        burst_block::restart();
        d_timeline = radio_timeline();
    }

    const std::unique_ptr<dsp::tagged_frames> d_receiver;
    const int d_fft_len;
    const int d_bits;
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
    dsp::receiver_settings reception{ dsp::parse_estimator(estimator) };
    reception.n_antennas = n_antennas;
    // Made first, since it checks the settings that size the ports.
    auto receiver = std::make_unique<dsp::tagged_frames>(
        dsp::tagged_frames::settings{ { fft_len, occupied_carriers, pilot_carriers, pilot_symbols },
                                      cp_lens,
                                      sync_words,
                                      bits,
                                      reception });
    return gnuradio::make_block_sptr<grid_receiver_impl>(std::move(receiver), fft_len, bits,
                                                         n_antennas, pmt::mp(len_tag_key));
}

} // namespace gr::chanest
