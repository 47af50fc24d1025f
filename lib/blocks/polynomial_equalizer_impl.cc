// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/polynomial_equalizer.h>

#include "blocks/burst_block.h"
#include "blocks/channel_model_tag.h"
#include "blocks/constellation_points.h"
#include "blocks/detector_block.h"
#include "blocks/ksp_symbols_tag.h"
#include "dsp/ksp/ksp_receiver.h"
#include "dsp/receiver/frame_equalizer.h"

namespace gr::chanest {
namespace {

struct link_mode_settings {
    bool smooth;
    int max_passes;
    bool code_aided;
};

class ksp_worker : public detector_block::worker
{
public:
    ksp_worker(const profile& parameters, const link_mode_settings& wanted)
        : d_detector(parameters, wanted.code_aided),
          d_estimator(d_detector.layout().format(), wanted.smooth),
          d_as_given(d_detector.layout().format().band(), false), d_max_passes(wanted.max_passes)
    {
    }

    dsp::burst_detector* detect(const whole_burst& given, burst_info& burst) override
    {
        if (!d_detector.layout().describe(burst, 0)) {
            return nullptr;
        }
        const dsp::frame_format& format = d_detector.layout().format();
        const auto carriers = given.input<gr_complex>(0);
        const auto response = given.input<gr_complex>(1);
        const auto error_var = given.input<float>(2);
        const auto quick = read_burst_samples(given.tag(burst_samples_key()),
                                              burst.n_symbols * format.symbol_len());
        if (!quick || !format.is_ksp() || burst.n_antennas() > 1) {
            iterate(carriers, response, error_var,
                    read_ksp_symbols(given.tag(ksp_symbols_key()), format, response,
                                     burst.n_antennas()),
                    burst);
            return &d_detector;
        }
        d_as_given.set(response, error_var);
        d_detector.detect(carriers, d_as_given, {}, burst);
        if (burst.payload.empty() && !quick->samples.empty()) {
            const pmt::pmt_t residual = given.tag(residual_cfo_key());
            burst.cfo_hz -= pmt::is_real(residual) ? pmt::to_double(residual) : 0;
            start_again(quick->samples, burst);
        }
        return &d_detector;
    }

private:
    void iterate(dsp::span<const gr_complex> carriers, dsp::span<const gr_complex> response,
                 dsp::span<const float> error_var, std::vector<dsp::ksp_estimator::source> sources,
                 burst_info& burst)
    {
        d_estimator.set(response, error_var, std::move(sources));
        const double level = std::sqrt(dsp::mean_power(response));
        dsp::burst_detector::conditions known;
        known.max_passes = d_max_passes;
        known.level = std::isfinite(level) && burst.n_antennas() == 1 ? level : 0;
        d_detector.detect(carriers, d_estimator, known, burst);
    }

    /// Does ksp_em_estimator's full work on a burst for which its quick estimate was not enough.
    void start_again(dsp::span<const gr_complex> samples, burst_info& burst)
    {
        const dsp::frame_format& format = d_detector.layout().format();
        if (!d_em) {
            d_em.emplace(format.parameters(), dsp::ksp_em::settings().max_iterations);
        }
        d_em->layout().describe(burst, 0);
        const std::size_t n_cells = burst.n_symbols * format.n_occupied();
        std::vector<gr_complex> carriers(n_cells);
        std::vector<gr_complex> response(n_cells);
        std::vector<float> error_var(n_cells);
        d_em->receive(samples, burst, { carriers, response, error_var });
        iterate(carriers, response, error_var, { { samples, d_em->window() } }, burst);
    }

    dsp::burst_detector d_detector;
    dsp::ksp_estimator d_estimator;
    dsp::smoothed_estimates d_as_given;
    std::optional<dsp::ksp_receiver> d_em;
    const int d_max_passes;
};

class link_mode_equalizer : public polynomial_equalizer, public detector_block
{
public:
    link_mode_equalizer(const profile& parameters, const link_mode_settings& wanted, int threads)
        : gr::block("polynomial_equalizer",
                    io_signature::make3(3, 3, parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(gr_complex),
                                        parameters.n_occupied * sizeof(float)),
                    io_signature::make3(2, 3, parameters.n_data() * sizeof(gr_complex),
                                        parameters.n_data() * sizeof(float),
                                        parameters.n_occupied * sizeof(gr_complex))),
          detector_block(threads), d_profile(parameters), d_settings(wanted)
    {
    }

private:
    std::unique_ptr<worker> make_worker() const override
    {
        return std::make_unique<ksp_worker>(d_profile, d_settings);
    }

    void tag_burst(const burst_info& burst, std::uint64_t offset) override
    {
        burst_block::tag_burst(burst, offset);
        const pmt::pmt_t residual = current_burst().tag(residual_cfo_key());
        if (n_outputs() > 2 && !pmt::is_null(residual)) {
            add_item_tag(0, offset, residual_cfo_key(), residual);
        }
    }

    const profile d_profile;
    const link_mode_settings d_settings;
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
    dsp::span<const gr_complex> initial_estimate() const
    {
        for (const tag_t& tag : input_tags()) {
            if (tag.offset == 0 && tag.key == d_taps_key && pmt::is_c32vector(tag.value) &&
                pmt::length(tag.value) == d_fft_len) {
                std::size_t size = 0;
                return { pmt::c32vector_elements(tag.value, size), d_fft_len };
            }
        }
        return {};
    }

    template <class T>
    void output_after_sync_words(int port, const std::vector<T>& frame)
    {
        if (port < n_outputs()) {
            const std::size_t n_symbols = (frame.size() - d_sync_words.size()) / d_fft_len;
            std::copy(frame.begin() + d_sync_words.size(), frame.end(),
                      output<T>(port, n_symbols).begin());
        }
    }

    void process(burst_info& /*burst*/) override
    {
        const dsp::span<const gr_complex> received = input<gr_complex>(0);
        if (received.size() <= d_sync_words.size()) {
            return;
        }
        d_symbols.resize(received.size());
        d_sinr.resize(n_outputs() > 1 ? received.size() : 0);
        d_response.resize(n_outputs() > 2 ? received.size() : 0);
        d_equalizer.equalize({ received, d_sync_words, initial_estimate(), d_symbols_skipped },
                             d_symbols, d_sinr, d_response);
        output_after_sync_words(0, d_symbols);
        output_after_sync_words(1, d_sinr);
        output_after_sync_words(2, d_response);
    }

    void tag_burst(const burst_info& burst, std::uint64_t offset) override
    {
        const std::uint64_t n_sync_words = d_sync_words.size() / d_fft_len;
        tag_outputs(offset, d_length_key, pmt::from_long(burst.n_symbols));
        for (tag_t tag : input_tags()) {
            tag.offset = offset + std::max(tag.offset, n_sync_words) - n_sync_words;
            if (tag.key != d_length_key && tag.key != d_taps_key) {
                tag_outputs(tag);
            }
        }
    }

    dsp::frame_equalizer d_equalizer;
    const std::size_t d_fft_len;
    const pmt::pmt_t d_length_key;
    const pmt::pmt_t d_taps_key = pmt::mp("ofdm_sync_chan_taps");
    const std::vector<gr_complex> d_sync_words;
    const int d_symbols_skipped;
    std::vector<gr_complex> d_symbols;
    std::vector<float> d_sinr;
    std::vector<gr_complex> d_response;
};

} // namespace

polynomial_equalizer::sptr polynomial_equalizer::make(const chanest::profile& profile, bool smooth,
                                                      int max_passes, bool code_aided, int threads)
{
    profile.validate();
    dsp::require(max_passes >= 1 && max_passes <= 64, "max_passes must be from 1 to 64");
    return gnuradio::make_block_sptr<link_mode_equalizer>(
        profile, link_mode_settings{ smooth, max_passes, code_aided }, threads);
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
