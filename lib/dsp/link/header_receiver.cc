// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/header_receiver.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// Most taps hold only noise. Subtracting more than its mean turns three quarters of those off.
constexpr float noise_oversubtraction = 1.5f;
/// The preamble's weight in the first header symbol's channel, as in linear interpolation: it lies
/// about one and a half times as far off as the known symbol. Later ones lie halfway between two.
constexpr float preamble_weight = 0.42f;
/// The pilots see a tap's change together with noise and aliases of about this share of all taps'
/// power, so a weaker tap is hardly corrected.
constexpr float pilot_error_share = 0.02f;
/// Added to the noise: a header needs no more than 10 dB, and a changing channel may give no more.
constexpr float channel_error_var = 0.1f;

} // namespace

header_receiver::header_receiver(const frame_format& format)
    : d_format(format), d_n_taps(format.guard_len() + 1),
      d_n_soundings(1 + format.n_leading() - format.header_symbols().size()),
      d_codec(format.n_data()), d_forward(format.fft_len(), fft::forward),
      d_inverse(format.fft_len(), fft::inverse),
      d_leading_rows(format.n_leading() * format.n_occupied()),
      d_sounded_taps(d_n_soundings * d_n_taps), d_weights(d_n_taps), d_powers(d_n_taps),
      d_taps(d_n_taps), d_row(format.n_occupied()), d_response(format.n_occupied()),
      d_equalized(format.header_symbols().size() * format.n_data()), d_sinr(d_equalized.size())
{
    format.fill_leading_rows(d_equalized, d_leading_rows);
    if (format.is_ksp()) {
        d_ksp.emplace(format.fft_len(), format.guard());
    }
}

void header_receiver::to_taps(const cfloat* row, cfloat* taps)
{
    d_format.band().to_bins(row, 1.0f / d_format.fft_len(), d_inverse.in());
    d_inverse.execute();
    std::copy_n(d_inverse.out(), d_n_taps, taps);
}

void header_receiver::demodulate(span<const cfloat> symbols, int symbol, const cfloat* taps,
                                 cfloat* row)
{
    const cfloat* samples = symbols.row(symbol, d_format.symbol_len()).data();
    if (d_ksp) {
        d_format.band().to_row(d_ksp->carriers(samples, { taps, d_taps.size() }), 1, row);
        return;
    }
    std::copy_n(samples + d_format.guard_len(), d_format.fft_len(), d_forward.in());
    d_forward.execute();
    d_format.band().to_row(d_forward.out(), 1 / std::sqrt(float(d_format.fft_len())), row);
}

void header_receiver::weigh_taps(const sounding& link)
{
    // Wiener weights, from each tap's power over all the soundings.
    const float noise = link.noise_var / d_format.fft_len();
    for (int tap = 0; tap < d_n_taps; ++tap) {
        float strength = 1e-30f;
        for (int index = 0; index < d_n_soundings; ++index) {
            strength += power(d_sounded_taps[index * d_n_taps + tap]) / d_n_soundings;
        }
        d_weights[tap] = std::max(1 - noise_oversubtraction * noise / strength, 0.0f);
        d_powers[tap] = d_weights[tap] * strength;
    }
}

void header_receiver::combine_soundings(estimate kind, int index)
{
    // The preamble is twice as long as a known symbol, and further from the header.
    std::fill(d_taps.begin(), d_taps.end(), 0);
    for (int other = 0; other < d_n_soundings; ++other) {
        float share = (other == 0 ? 2.0f : 1.0f) / (d_n_soundings + 1);
        if (kind != estimate::all && d_n_soundings > 1) {
            const float earlier = index == 0 ? preamble_weight : 0.5f;
            share = other == index ? earlier : other == index + 1 ? 1 - earlier : 0;
        }
        add_scaled(share, &d_sounded_taps[other * d_n_taps], d_taps.data(), d_n_taps);
    }
    for (int tap = 0; tap < d_n_taps; ++tap) {
        d_taps[tap] *= d_weights[tap];
    }
}

void header_receiver::update_response()
{
    std::fill(std::copy(d_taps.begin(), d_taps.end(), d_forward.in()),
              d_forward.in() + d_format.fft_len(), 0);
    d_forward.execute();
    d_format.band().to_row(d_forward.out(), 1, d_response.data());
}

void header_receiver::correct_by_pilots(int symbol, const cfloat* received)
{
    std::fill_n(d_inverse.in(), d_format.fft_len(), 0);
    const float scale =
        static_cast<float>(d_format.parameters().pilot_spacing) / d_format.fft_len();
    for (const int position : d_format.pilot_positions()) {
        const float pilot = d_leading_rows[symbol * d_format.n_occupied() + position].real();
        d_inverse.in()[bin_of(d_format.carriers()[position], d_format.fft_len())] =
            scale * (pilot * received[position] - d_response[position]);
    }
    d_inverse.execute();

    // A tap changes in proportion to its power.
    const float total = std::accumulate(d_powers.begin(), d_powers.end(), 1e-30f);
    for (int tap = 0; tap < d_n_taps; ++tap) {
        d_taps[tap] +=
            d_powers[tap] / (d_powers[tap] + pilot_error_share * total) * d_inverse.out()[tap];
    }
    update_response();
}

std::optional<header> header_receiver::receive(span<const cfloat> symbols,
                                               span<const cfloat> preamble, const sounding& link)
{
    const int n_occupied = d_format.n_occupied();
    to_taps(preamble.data(), d_sounded_taps.data());
    for (int index = 1; index < d_n_soundings; ++index) {
        const int symbol = d_format.header_symbols()[index - 1] + 1;
        demodulate(symbols, symbol, nullptr, d_row.data());
        for (int position = 0; position < n_occupied; ++position) {
            d_row[position] *= std::conj(d_leading_rows[symbol * n_occupied + position]);
        }
        to_taps(d_row.data(), &d_sounded_taps[index * d_n_taps]);
    }
    weigh_taps(link);

    const float precision = 1 / (link.noise_var + channel_error_var);
    for (const estimate kind :
         { estimate::neighbours, estimate::all, estimate::neighbours_and_pilots }) {
        if (kind == estimate::all && d_n_soundings == 1) {
            continue;
        }
        std::size_t next = 0;
        for (std::size_t index = 0; index < d_format.header_symbols().size(); ++index) {
            const int symbol = d_format.header_symbols()[index];
            combine_soundings(kind, index);
            demodulate(symbols, symbol, d_taps.data(), d_row.data());
            update_response();
            if (kind == estimate::neighbours_and_pilots) {
                correct_by_pilots(symbol, d_row.data());
            }
            for (const int position : d_format.data_positions()) {
                const float gain = power(d_response[position]) + 1e-12f;
                d_equalized[next] = d_row[position] * std::conj(d_response[position]) * (1 / gain);
                d_sinr[next++] = gain * precision;
            }
        }
        if (const auto fields = d_codec.decode(d_equalized, d_sinr)) {
            return fields;
        }
    }
    return std::nullopt;
}

} // namespace gr::chanest::dsp
