// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/kalman/doppler_search.h"
#include "dsp/estimators/ksp/ksp_demodulator.h"
#include "dsp/waveforms/link/header_codec.h"
#include "dsp/waveforms/link/preamble_sounder.h"

namespace gr::chanest::dsp {

/// Decodes a burst's header on all antennas, each weighed by its own noise.
///
/// The preamble's two periods, the known symbols and the pilots of all the others each sound the
/// channel's taps, and the Kalman smoother joins them. All values are in units of the noise.
class header_decoder
{
public:
    /// In cycles a symbol. The default serves any channel that has SNR to spare.
    struct motion {
        double doppler = 0.12;
        double offset = 0;     ///< the spectrum's centre
        double likelihood = 0; ///< the logarithm of its ratio to that of noise alone
    };

    /// It reads the first `n_symbols`: the leading ones, or those and the header's extension.
    header_decoder(const frame_format& format, int n_antennas, int n_symbols);

    /// The samples that load() reads.
    int reach() const { return d_format.symbol_start(d_n_symbols); }

    /// Takes a burst that is cut at `burst`, with the offset and the levels that `link` gives.
    void load(antenna_samples burst, const sounding& link);

    /// The Doppler and the offset that is left. Likelihoods compare between loads at one level.
    motion likeliest();

    std::optional<header> decode(const motion& channel);

private:
    struct sounding_time {
        int symbol;    ///< the nearest, counted from the first sounding
        double length; ///< the known samples that it is worth
    };
    struct tap {
        int antenna;
        int delay;
        float power;
        std::size_t first_value;
    };

    cfloat* row_of(int antenna, int symbol)
    {
        return &d_rows[(antenna * d_n_symbols + symbol) * d_format.n_occupied()];
    }
    cfloat* taps_of(int sounding) { return &d_sounded_taps[sounding * d_n_taps]; }

    void sound_period(int period);
    void demodulate(int symbol, cfloat* row);
    void sound_symbol(int symbol, const cfloat* row);
    void add_taps(int antenna);
    /// Gives the smoother the taps, without this offset. Returns their energy.
    double measure(double offset);
    void combine(int antenna, int symbol, double offset, cfloat* matched, float* sinr);

    const frame_format& d_format;
    const int d_n_symbols;
    const int d_n_taps;
    std::vector<int> d_data_symbols;    ///< those of the header, and of its extension
    std::vector<cfloat> d_known_filter; ///< [symbol][position]: the conjugate of what is known
    std::vector<cfloat> d_preamble_filter;
    std::vector<sounding_time> d_times;
    doppler_search d_models;
    mode_smoother d_smoother;
    header_codec d_codec;
    std::optional<ksp_demodulator> d_ksp;
    fft d_forward;
    fft d_inverse;
    fft d_period_forward;
    fft d_period_inverse;

    std::vector<cfloat> d_samples; ///< of one antenna, derotated
    std::vector<cfloat> d_sounded_taps;
    std::vector<float> d_powers;
    std::vector<cfloat> d_values;
    std::vector<cfloat> d_rows;
    std::vector<tap> d_taps; ///< by falling power
    int d_n_antennas;
    std::vector<cfloat> d_response;
    std::vector<cfloat> d_equalized;
    std::vector<float> d_sinr;
};

} // namespace gr::chanest::dsp
