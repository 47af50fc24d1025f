// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/header_decoder.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// The soundings start with the preamble's periods. The symbols follow.
constexpr int n_preamble_periods = 2;
/// Most taps hold only noise. Subtracting more than its mean turns three quarters of those off.
constexpr float noise_oversubtraction = 1.5f;
/// Added to the noise: a header needs no more than 10 dB, and a changing channel may give no more.
constexpr float channel_error_var = 0.1f;
/// A tap that one period of the preamble shows 7.5 dB under the noise is left out.
constexpr float weakest_tap_snr = 0.18f;
/// In cycles a symbol. A header is too short to show that the fading is slower.
constexpr double least_header_doppler = 0.02;

bool is_known_symbol(const frame_format& format, int symbol)
{
    const std::vector<int>& header = format.header_symbols();
    return symbol < format.n_leading() && !std::binary_search(header.begin(), header.end(), symbol);
}

} // namespace

header_decoder::header_decoder(const frame_format& format, int n_antennas, int n_symbols)
    : d_format(format), d_n_symbols(n_symbols), d_n_taps(format.guard_len() + 1),
      d_known_filter(n_symbols * format.n_occupied()),
      d_models(double(format.fft_len()) / format.symbol_len()), d_codec(format.n_data()),
      d_forward(format.fft_len(), fft::forward), d_inverse(format.fft_len(), fft::inverse),
      d_period_forward(format.preamble_period(), fft::forward),
      d_period_inverse(format.preamble_period(), fft::inverse), d_samples(reach()),
      d_sounded_taps((n_preamble_periods + n_symbols) * d_n_taps), d_powers(d_n_taps),
      d_rows(n_antennas * d_known_filter.size()), d_n_antennas(n_antennas),
      d_response(format.n_occupied())
{
    const double period = format.preamble_period();
    const int apart = std::lround(period / format.symbol_len());
    d_times = { { 0, period }, { apart, period } };
    const double pilot_share = double(format.n_pilots()) / format.n_occupied();
    for (int symbol = 0; symbol < n_symbols; ++symbol) {
        const bool is_known = is_known_symbol(format, symbol);
        d_times.push_back(
            { apart + (apart + 2) / 2 + symbol, format.fft_len() * (is_known ? 1 : pilot_share) });
        if (!is_known) {
            d_data_symbols.push_back(symbol);
        }
    }
    d_equalized.resize(d_data_symbols.size() * format.n_data());
    d_sinr.resize(d_equalized.size());

    const span<cfloat> rows(d_known_filter);
    format.fill_leading_rows(d_equalized, rows);
    for (int symbol = 0; symbol < n_symbols; ++symbol) {
        const span<cfloat> row = rows.row(symbol, format.n_occupied());
        if (symbol >= format.n_leading()) {
            format.fill_row(symbol, d_equalized, row);
        }
        for (cfloat& cell : row) {
            cell = std::conj(cell) / float(d_times[n_preamble_periods + symbol].length);
        }
    }
    const float scale = std::pow(format.preamble_period(), -1.5);
    for (const cfloat bin : format.preamble_spectrum()) {
        d_preamble_filter.push_back(scale * std::conj(bin));
    }
    if (format.is_ksp()) {
        d_ksp.emplace(format.fft_len(), format.guard());
    }
}

void header_decoder::sound_period(int period)
{
    const int length = d_format.preamble_period();
    std::copy_n(&d_samples[d_format.preamble_prefix() + period * length], length,
                d_period_forward.in());
    d_period_forward.execute();
    multiply_items(d_period_forward.out(), d_preamble_filter.data(), d_period_inverse.in(), length);
    d_period_inverse.execute();
    std::copy_n(d_period_inverse.out(), d_n_taps, taps_of(period));
}

void header_decoder::demodulate(int symbol, cfloat* row)
{
    const cfloat* samples = &d_samples[d_format.symbol_start(symbol)];
    if (d_ksp) {
        const span<const cfloat> taps(taps_of(n_preamble_periods - 1), d_n_taps);
        d_format.band().to_row(d_ksp->carriers(samples, taps), 1, row);
        return;
    }
    std::copy_n(samples + d_format.guard_len(), d_format.fft_len(), d_forward.in());
    d_forward.execute();
    d_format.band().to_row(d_forward.out(), 1 / std::sqrt(float(d_format.fft_len())), row);
}

void header_decoder::sound_symbol(int symbol, const cfloat* row)
{
    const int width = d_format.n_occupied();
    multiply_items(row, &d_known_filter[symbol * width], d_response.data(), width);
    d_format.band().to_bins(d_response.data(), 1, d_inverse.in());
    d_inverse.execute();
    std::copy_n(d_inverse.out(), d_n_taps, taps_of(n_preamble_periods + symbol));
}

void header_decoder::add_taps(int antenna)
{
    const int count = d_times.size();
    const auto is_whole = [this](int index) { return d_times[index].length >= d_format.fft_len(); };
    std::fill(d_powers.begin(), d_powers.end(), 0);
    float total_length = 0;
    for (int index = 0; index < count; ++index) {
        if (is_whole(index)) {
            const float length = d_times[index].length;
            total_length += length;
            for (int tap = 0; tap < d_n_taps; ++tap) {
                d_powers[tap] += length * power(taps_of(index)[tap]) - noise_oversubtraction;
            }
        }
    }

    // Pilots cannot tell apart taps that lie this far apart. They are shared out by their powers.
    const int alias_period = d_format.fft_len() / d_format.parameters().pilot_spacing;
    for (int tap = 0; tap < d_n_taps; ++tap) {
        const float tap_power = d_powers[tap] / total_length;
        if (!(tap_power * d_times[0].length > weakest_tap_snr)) {
            continue;
        }
        float with_aliases = 0;
        for (int alias = tap % alias_period; alias < d_n_taps; alias += alias_period) {
            with_aliases += std::max(d_powers[alias], 0.0f);
        }
        const float share = d_powers[tap] / with_aliases;
        d_taps.push_back({ antenna, tap, tap_power, d_values.size() });
        for (int index = 0; index < count; ++index) {
            d_values.push_back(taps_of(index)[tap] * (is_whole(index) ? 1 : share));
        }
    }
}

double header_decoder::measure(double offset)
{
    d_smoother.resize(d_times.back().symbol + 1, std::max<int>(d_taps.size(), 1));
    double total = 0;
    for (std::size_t index = 0; index < d_times.size(); ++index) {
        const auto [symbol, length] = d_times[index];
        const cdouble gain = offset == 0 ? length : length * phasor(-offset * symbol);
        for (std::size_t m = 0; m < d_taps.size(); ++m) {
            const cdouble value = d_values[d_taps[m].first_value + index];
            d_smoother.measure(symbol, m, length * d_taps[m].power,
                               gain * value * std::sqrt(double(d_taps[m].power)));
            total += length * power(value);
        }
    }
    return total;
}

header_decoder::motion header_decoder::likeliest()
{
    const double total = measure(0);
    const auto [found, offset] = d_models.find(d_smoother, true);
    const double doppler = std::max(found, least_header_doppler);
    return { doppler, offset,
             total + d_smoother.log_likelihood(d_models.dynamics(doppler), offset, d_taps.size()) };
}

void header_decoder::load(antenna_samples burst, const sounding& link)
{
    d_taps.clear();
    d_values.clear();
    for (int a = 0; a < burst.size(); ++a) {
        auto [level, noise_var] = link.antennas[a];
        if (a != link.best_antenna()) { // noise that sets in after the preamble must not outweigh
            level = std::max<double>(level, energy(burst[a], reach()) / reach());
        }
        shift_frequency(burst[a], 1 / std::sqrt(level * (noise_var + channel_error_var)),
                        -link.frequency, d_samples);
        for (int period = 0; period < n_preamble_periods; ++period) {
            sound_period(period);
        }
        for (int symbol = 0; symbol < d_n_symbols; ++symbol) {
            demodulate(symbol, row_of(a, symbol));
            sound_symbol(symbol, row_of(a, symbol));
        }
        add_taps(a);
    }
    std::sort(d_taps.begin(), d_taps.end(),
              [](const tap& a, const tap& b) { return a.power > b.power; });
}

void header_decoder::combine(int antenna, int symbol, double offset, cfloat* matched, float* sinr)
{
    std::fill_n(d_forward.in(), d_format.fft_len(), 0);
    const int time = d_times[n_preamble_periods + symbol].symbol;
    const cfloat turn(phasor(offset * time));
    for (std::size_t m = 0; m < d_taps.size(); ++m) {
        if (d_taps[m].antenna == antenna) {
            d_forward.in()[d_taps[m].delay] =
                turn * std::sqrt(d_taps[m].power) * d_smoother.estimates(time)[m].coefficients[0];
        }
    }
    d_forward.execute();
    d_format.band().to_row(d_forward.out(), 1, d_response.data());
    const cfloat* row = row_of(antenna, symbol);
    for (const int position : d_format.data_positions()) {
        *matched++ += row[position] * std::conj(d_response[position]);
        *sinr++ += power(d_response[position]);
    }
}

std::optional<header> header_decoder::decode(const motion& channel)
{
    measure(channel.offset);
    d_smoother.smooth(d_models.dynamics(channel.doppler));
    std::fill(d_equalized.begin(), d_equalized.end(), 0);
    std::fill(d_sinr.begin(), d_sinr.end(), 1e-12f);
    for (int a = 0; a < d_n_antennas; ++a) {
        for (std::size_t index = 0; index < d_data_symbols.size(); ++index) {
            const std::size_t first = index * d_format.n_data();
            combine(a, d_data_symbols[index], channel.offset, &d_equalized[first], &d_sinr[first]);
        }
    }
    for (std::size_t i = 0; i < d_equalized.size(); ++i) {
        d_equalized[i] *= 1 / d_sinr[i];
    }
    return d_codec.decode(d_equalized, d_sinr);
}

} // namespace gr::chanest::dsp
