// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/ofdm_equalizer_polynomial.h>

#include "blocks/constellation_points.h"
#include "dsp/waveforms/stock/frame_equalizer.h"

#include <algorithm>

namespace gr::chanest {
namespace {

class ofdm_equalizer_polynomial_impl : public ofdm_equalizer_polynomial
{
public:
    ofdm_equalizer_polynomial_impl(const dsp::allocator_lists& grid,
                                   const std::vector<gr_complex>& points, int symbols_skipped)
        : ofdm_equalizer_polynomial(grid.fft_len), d_equalizer(grid, points),
          d_symbols_skipped(symbols_skipped), d_state(grid.fft_len, 1)
    {
    }

    void reset() override { std::fill(d_state.begin(), d_state.end(), 1); }

    void equalize(gr_complex* frame, int n_sym, const std::vector<gr_complex>& initial_taps,
                  const std::vector<tag_t>& /*tags*/) override
    {
        if (initial_taps.size() == d_state.size()) {
            d_state = initial_taps;
        }
        if (n_sym < 1) {
            return;
        }
        // All ones is what ofdm_frame_equalizer_vcvc passes when it has been given no estimate.
        const bool has_estimate =
            std::any_of(d_state.begin(), d_state.end(), [](gr_complex tap) { return tap != 1.0f; });
        const dsp::span<gr_complex> symbols(frame, d_state.size() * n_sym);
        d_response.resize(symbols.size());
        d_equalizer.equalize({ symbols,
                               {},
                               has_estimate ? d_state : dsp::span<const gr_complex>(),
                               d_symbols_skipped },
                             symbols, {}, d_response);
        std::copy(d_response.end() - d_fft_len, d_response.end(), d_state.begin());
    }

    void get_channel_state(std::vector<gr_complex>& taps) override { taps = d_state; }

private:
    dsp::frame_equalizer d_equalizer;
    const int d_symbols_skipped;
    std::vector<gr_complex> d_state;
    std::vector<gr_complex> d_response;
};

} // namespace

ofdm_equalizer_polynomial::sptr
ofdm_equalizer_polynomial::make(int fft_len, const digital::constellation_sptr& constellation,
                                const std::vector<std::vector<int>>& occupied_carriers,
                                const std::vector<std::vector<int>>& pilot_carriers,
                                const std::vector<std::vector<gr_complex>>& pilot_symbols,
                                int symbols_skipped, bool input_is_shifted)
{
    dsp::require(symbols_skipped >= 0, "symbols_skipped must not be negative");
    return std::make_shared<ofdm_equalizer_polynomial_impl>(
        dsp::allocator_lists{ fft_len, occupied_carriers, pilot_carriers, pilot_symbols,
                              input_is_shifted },
        checked_points(constellation), symbols_skipped);
}

} // namespace gr::chanest
