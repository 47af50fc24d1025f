// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/burst_modulator.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

burst_modulator::burst_modulator(const profile& parameters)
    : d_format(parameters), d_inverse(parameters.fft_len, fft::inverse),
      d_gain(0.25f * std::sqrt(static_cast<float>(parameters.fft_len) / parameters.n_occupied)),
      d_rows(d_format.n_leading() * d_format.n_occupied())
{
    const int period = d_format.preamble_period();
    fft preamble(period, fft::inverse);
    std::copy_n(d_format.preamble_spectrum().begin(), period, preamble.in());
    preamble.execute();
    for (int n = -d_format.preamble_prefix(); n < 2 * period; ++n) {
        const float value = preamble.out()[(n + period) % period].real();
        d_opening.emplace_back(value * d_gain / std::sqrt(static_cast<float>(period)));
    }
    for (const cfloat sample : d_format.guard()) {
        d_opening.push_back(d_gain * sample);
    }
}

int burst_modulator::burst_len(int n_rows) const
{
    const int n_known = d_format.n_leading() - d_format.header_symbols().size();
    return d_format.symbol_start(n_rows + n_known);
}

void burst_modulator::write_symbol(const cfloat* row, cfloat* samples)
{
    const int n = d_format.fft_len();
    const int guard_len = d_format.guard_len();
    d_format.band().to_bins(row, d_gain / std::sqrt(static_cast<float>(n)), d_inverse.in());
    d_inverse.execute();
    if (d_format.is_ksp()) { // Van Welden and Steendam, eq. 1
        std::copy_n(d_inverse.out(), n, samples);
        std::copy_n(d_opening.end() - guard_len, guard_len, samples + n);
    } else {
        std::copy_n(d_inverse.out() + n - guard_len, guard_len, samples);
        std::copy_n(d_inverse.out(), n, samples + guard_len);
    }
}

void burst_modulator::modulate(span<const cfloat> data, span<cfloat> samples)
{
    const int n_data = d_format.n_data();
    std::copy(d_opening.begin(), d_opening.end(), samples.begin());

    int symbol = 0;
    d_format.fill_leading_rows(data, d_rows);
    for (; symbol < d_format.n_leading(); ++symbol) {
        write_symbol(&d_rows[symbol * d_format.n_occupied()],
                     &samples[d_format.symbol_start(symbol)]);
    }
    for (auto row = d_format.header_symbols().size(); row < data.size() / n_data; ++row, ++symbol) {
        d_format.fill_row(symbol, data.row(row, n_data), d_rows);
        write_symbol(d_rows.data(), &samples[d_format.symbol_start(symbol)]);
    }

    for (cfloat& sample : samples) {
        if (power(sample) > 0.998f) {
            sample *= 0.999f / std::abs(sample);
        }
    }
}

} // namespace gr::chanest::dsp
