// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/frame_format.h"

#include "dsp/common/vector_ops.h"
#include "dsp/waveforms/link/header_codec.h"
#include "dsp/waveforms/link/sequence.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

// Where each known value starts in the pseudo-random sequence.
constexpr std::size_t preamble_start = 4000;
constexpr std::size_t pilot_pattern_start = 9000;
constexpr std::size_t pilot_sign_start = 11000;
constexpr std::size_t known_symbol_start = 14000;

cfloat sequence_qpsk(std::size_t n)
{
    return cfloat(sequence_sign(n), sequence_sign(n + 1)) * std::sqrt(0.5f);
}

carrier_map make_band(const profile& parameters)
{
    parameters.validate();
    std::vector<int> carriers;
    for (int carrier = -parameters.n_occupied / 2; carrier <= parameters.n_occupied / 2;
         ++carrier) {
        if (carrier != 0) {
            carriers.push_back(carrier);
        }
    }
    return { parameters.fft_len, std::move(carriers) };
}

/// Conjugate symmetry makes the preamble real, hence noncircular. Its phases are pseudo-random
/// because a chirp would confuse a carrier offset with a delay.
std::vector<cfloat> make_preamble_spectrum(const profile& parameters)
{
    const int period = std::max(128, parameters.fft_len);
    const int edge = parameters.n_occupied / 2 * (period / parameters.fft_len);
    std::vector<cfloat> spectrum(period);
    for (int k = 1; k <= edge; ++k) {
        spectrum[k] = sequence_qpsk(preamble_start + 2 * (k - 1));
        spectrum[period - k] = std::conj(spectrum[k]);
    }
    return spectrum;
}

/// A chirp under a sine window, at the symbols' power. A white sequence would spill into the
/// unused band. The window is odd, so that the guards add no DC for a receiver to remove.
std::vector<cfloat> make_guard(const profile& parameters)
{
    const int len = parameters.guard_len;
    const double band = static_cast<double>(parameters.n_occupied) / parameters.fft_len;
    std::vector<cfloat> guard(len);
    for (int n = 0; n < len; ++n) {
        const double t = n - (len - 1) / 2.0;
        guard[n] =
            std::sqrt(2 * band) * std::sin(2 * pi * t / len) * phasor(band * t * t / (2 * len));
    }
    return guard;
}

} // namespace

frame_format::frame_format(const profile& parameters)
    : d_profile(parameters), d_band(make_band(parameters))
{
    for (int position = 0; position < n_occupied(); ++position) {
        const int spacing = parameters.pilot_spacing;
        const bool pilot = std::abs(carriers()[position]) % spacing == spacing / 2;
        (pilot ? d_pilot_positions : d_data_positions).push_back(position);
    }
    for (int i = 0; i < n_pilots(); ++i) {
        d_pilot_pattern.push_back(sequence_sign(pilot_pattern_start + i));
    }

    // On a fast channel a known symbol follows each header symbol, so that the header's
    // channel is interpolated instead of predicted.
    const bool ksp = parameters.waveform == "ksp";
    const int stride = ksp ? 1 : 2;
    d_n_leading = stride * header_codec::n_symbols(n_data());
    for (int symbol = 0; symbol < d_n_leading; symbol += stride) {
        d_header_symbols.push_back(symbol);
    }
    d_preamble_spectrum = make_preamble_spectrum(parameters);
    if (ksp) {
        d_guard = make_guard(parameters);
    }
}

float frame_format::pilot_sign(int symbol) { return sequence_sign(pilot_sign_start + symbol); }

void frame_format::fill_row(int symbol, span<const cfloat> data, span<cfloat> row) const
{
    const float sign = pilot_sign(symbol);
    for (int i = 0; i < n_pilots(); ++i) {
        row[d_pilot_positions[i]] = sign * d_pilot_pattern[i];
    }
    for (int i = 0; i < n_data(); ++i) {
        row[d_data_positions[i]] = data[i];
    }
}

void frame_format::fill_leading_rows(span<const cfloat> header_carriers, span<cfloat> rows) const
{
    std::vector<cfloat> known(n_data());
    for (std::size_t i = 0; i < d_header_symbols.size(); ++i) {
        const int symbol = d_header_symbols[i];
        fill_row(symbol, header_carriers.row(i, n_data()), rows.row(symbol, n_occupied()));
        if (!is_ksp()) {
            for (int k = 0; k < n_data(); ++k) {
                known[k] = sequence_qpsk(known_symbol_start + 2 * (i * n_data() + k));
            }
            fill_row(symbol + 1, known, rows.row(symbol + 1, n_occupied()));
        }
    }
}

} // namespace gr::chanest::dsp
