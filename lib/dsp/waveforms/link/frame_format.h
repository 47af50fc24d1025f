// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chanest/profile.h>

#include "dsp/grid/carrier_map.h"

namespace gr::chanest::dsp {

/// Where everything sits in a burst, and the values that both ends know. docs/waveform.md
/// specifies the same.
///
/// Symbols are counted from the first one after the preamble. A *row* is one symbol's occupied
/// carriers in rising order, with unit mean energy. Time signals here are on the scale of a
/// unitary inverse FFT of such a row.
class frame_format
{
public:
    /// Validates the profile.
    explicit frame_format(const profile& parameters);

    const profile& parameters() const { return d_profile; }
    bool is_ksp() const { return !d_guard.empty(); }
    int fft_len() const { return d_profile.fft_len; }
    int guard_len() const { return d_profile.guard_len; }
    int symbol_len() const { return d_profile.symbol_len(); }
    int n_occupied() const { return d_band.width(); }
    int n_pilots() const { return d_pilot_positions.size(); }
    int n_data() const { return d_data_positions.size(); }

    const carrier_map& band() const { return d_band; }
    const std::vector<int>& carriers() const { return d_band.carriers(); }
    const std::vector<int>& pilot_positions() const { return d_pilot_positions; }
    const std::vector<int>& data_positions() const { return d_data_positions; }

    /// Pilot `i` of symbol `s` is pilot_sign(s) * pilot_pattern()[i].
    const std::vector<float>& pilot_pattern() const { return d_pilot_pattern; }
    static float pilot_sign(int symbol);

    /// Header and known symbols come first; payload symbols start here.
    int n_leading() const { return d_n_leading; }
    /// The symbols that carry the header. The other leading symbols are known.
    const std::vector<int>& header_symbols() const { return d_header_symbols; }

    /// Writes the row of `symbol`: its pilots, and `data` on its data carriers.
    void fill_row(int symbol, span<const cfloat> data, span<cfloat> row) const;
    /// Writes the n_leading() rows, from the data carriers that header_codec gives.
    void fill_leading_rows(span<const cfloat> header_carriers, span<cfloat> rows) const;

    /// The preamble is a quarter period, then two periods, of one real signal.
    int preamble_period() const { return d_preamble_spectrum.size(); }
    int preamble_prefix() const { return preamble_period() / 4; }
    int preamble_len() const { return preamble_prefix() + 2 * preamble_period(); }
    /// One period's spectrum in FFT order: modulus 1 in the band, 0 outside.
    const std::vector<cfloat>& preamble_spectrum() const { return d_preamble_spectrum; }

    /// The known sequence between ksp symbols. Empty for the cp waveform.
    const std::vector<cfloat>& guard() const { return d_guard; }

    /// The sample, from the burst's first, at which `symbol` starts. A ksp symbol ends with its
    /// guard, and a cp symbol starts with its prefix.
    int symbol_start(int symbol) const
    {
        return preamble_len() + static_cast<int>(d_guard.size()) + symbol * symbol_len();
    }

private:
    profile d_profile;
    carrier_map d_band;
    std::vector<int> d_pilot_positions;
    std::vector<int> d_data_positions;
    std::vector<float> d_pilot_pattern;
    std::vector<int> d_header_symbols;
    int d_n_leading;
    std::vector<cfloat> d_preamble_spectrum;
    std::vector<cfloat> d_guard;
};

} // namespace gr::chanest::dsp
