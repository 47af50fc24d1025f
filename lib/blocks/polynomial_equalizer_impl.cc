// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/polynomial_equalizer.h>

#include "blocks/constellation_points.h"
#include "blocks/receiver_block.h"
#include "blocks/stage_tags.h"
#include "dsp/waveforms/stock/frame_equalizer.h"

namespace gr::chanest {
namespace {

class link_mode_equalizer : public polynomial_equalizer, public receiver_block
{
public:
    link_mode_equalizer(const profile& parameters, const dsp::receiver_settings& settings,
                        bool code_aided, int threads)
        : gr::block("polynomial_equalizer",
                    io_signature::make3(3, 3, parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(float)),
                    payload_ports(parameters, 2, 3)),
          receiver_block(parameters, settings, code_aided, threads)
    {
    }

private:
    bool decode(dsp::burst_decoder& decoder, whole_burst& burst) const override
    {
        dsp::burst_grid& layout = decoder.layout();
        if (!layout.describe(burst.info, 0)) {
            return false;
        }
        const auto received = burst.input<gr_complex>(0);
        std::vector<gr_complex> cells(received.begin(), received.end());
        // Without a length the header is not known, nor is it sure that there are pilots.
        const std::size_t n_cells = cells.size() / burst.info.n_antennas();
        for (std::size_t i = 0; i < cells.size() && burst.info.length == 0; ++i) {
            cells[i] = layout.grid().known(0)[i % n_cells] == 0.0f ? cells[i] : 0;
        }
        dsp::frame given{ layout.grid(), cells, nullptr, true };
        given.response = burst.input<gr_complex>(1);
        given.error_var = burst.input<float>(2);
        decoder.decode(given, dsp::state_of(burst.info, layout), burst.info);
        if (const pmt::pmt_t residual = burst.tag(residual_cfo_key); !pmt::is_null(residual)) {
            burst.add_tag(residual_cfo_key, residual);
        }
        return true;
    }
};

class general_mode_equalizer : public polynomial_equalizer, public burst_block
{
public:
    general_mode_equalizer(const dsp::allocator_lists& grid, const std::vector<gr_complex>& points,
                           const pmt::pmt_t& length_key, std::vector<gr_complex> sync_words,
                           int symbols_skipped)
        : gr::block(
              "polynomial_equalizer", io_signature::make(1, 1, grid.fft_len * sizeof(gr_complex)),
              io_signature::make3(1, 3, grid.fft_len * sizeof(gr_complex),
                                  grid.fft_len * sizeof(float), grid.fft_len * sizeof(gr_complex))),
          burst_block(length_key), d_equalizer(grid, points), d_fft_len(grid.fft_len),
          d_length_key(length_key), d_sync_words(std::move(sync_words)),
          d_symbols_skipped(symbols_skipped)
    {
    }

private:
    dsp::span<const gr_complex> initial_estimate(const whole_burst& burst) const
    {
        for (const tag_t& tag : burst.input_tags) {
            if (tag.offset == 0 && tag.key == d_taps_key && pmt::is_c32vector(tag.value) &&
                pmt::length(tag.value) == d_fft_len) {
                std::size_t size = 0;
                return { pmt::c32vector_elements(tag.value, size), d_fft_len };
            }
        }
        return {};
    }

    void process(whole_burst& burst) override
    {
        const dsp::span<const gr_complex> received = burst.input<gr_complex>(0);
        if (received.size() <= d_sync_words.size()) {
            return;
        }
        const std::size_t count = received.size() - d_sync_words.size();
        d_equalizer.equalize({ received, d_sync_words, initial_estimate(burst), d_symbols_skipped },
                             burst.output<gr_complex>(0, count),
                             burst.output<float>(1, n_outputs() > 1 ? count : 0),
                             burst.output<gr_complex>(2, n_outputs() > 2 ? count : 0));
        const std::uint64_t n_sync_words = d_sync_words.size() / d_fft_len;
        for (const tag_t& tag : burst.input_tags) {
            if (tag.key != d_length_key && tag.key != d_taps_key) {
                burst.output_tags.emplace_back(tag).offset -= std::min(tag.offset, n_sync_words);
            }
        }
    }

    dsp::frame_equalizer d_equalizer;
    const std::size_t d_fft_len;
    const pmt::pmt_t d_length_key;
    const pmt::pmt_t d_taps_key = pmt::mp("ofdm_sync_chan_taps");
    const std::vector<gr_complex> d_sync_words;
    const int d_symbols_skipped;
};

} // namespace

polynomial_equalizer::sptr polynomial_equalizer::make(const chanest::profile& profile, bool smooth,
                                                      int max_passes, bool code_aided, int threads)
{
    profile.validate();
    dsp::receiver_settings settings{ dsp::estimator_kind::polynomial, max_passes };
    settings.smooth = smooth;
    return gnuradio::make_block_sptr<link_mode_equalizer>(profile, settings, code_aided, threads);
}

polynomial_equalizer::sptr
polynomial_equalizer::make(int fft_len, const digital::constellation_sptr& constellation,
                           const std::vector<std::vector<int>>& occupied_carriers,
                           const std::vector<std::vector<int>>& pilot_carriers,
                           const std::vector<std::vector<gr_complex>>& pilot_symbols,
                           const std::string& len_tag_key,
                           const std::vector<std::vector<gr_complex>>& sync_words,
                           int symbols_skipped, bool input_is_shifted)
{
    const dsp::allocator_lists grid{ fft_len, occupied_carriers, pilot_carriers, pilot_symbols,
                                     input_is_shifted };
    const dsp::carrier_allocation layout(grid); // checks fft_len before it sizes the ports
    dsp::require(!len_tag_key.empty(), "len_tag_key must not be empty");
    dsp::require(symbols_skipped >= 0, "symbols_skipped must not be negative");
    std::vector<gr_complex> known;
    for (const std::vector<gr_complex>& word : sync_words) {
        dsp::require(static_cast<int>(word.size()) == layout.band().fft_len(),
                     "each of sync_words must hold fft_len values");
        known.insert(known.end(), word.begin(), word.end());
    }
    return gnuradio::make_block_sptr<general_mode_equalizer>(
        grid, checked_points(constellation), pmt::mp(len_tag_key), known, symbols_skipped);
}

} // namespace gr::chanest
