// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/demodulator.h"

namespace gr::chanest::dsp {

demodulator::demodulator(const carrier_map& band)
    : d_transform(band.fft_len(), fft::forward), d_ramp(band.fft_len())
{
}

float demodulator::screen(const resource_grid& grid, span<const cfloat> samples)
{
    d_powers.resize(grid.n_symbols());
    for (int k = 0; k < grid.n_symbols(); k++) {
        d_powers[k] = mean_power(samples.subspan(grid.start(k), grid.start(k + 1) - grid.start(k)));
    }
    return screen_symbols(grid, d_powers);
}

cdouble demodulator::prefix_correlation(const resource_grid& grid, span<const cfloat> samples)
{
    const double level = screen(grid, samples);
    cdouble sum = 0;
    for (int k = 0; k < grid.n_symbols(); k++) {
        // A late path's copy runs into the next symbol. Half a prefix more covers most of it.
        const bool followed = k + 1 < grid.n_symbols() && d_powers[k + 1] > 0;
        const int length = grid.guard_len(k) + (followed ? grid.guard_len(k) / 2 : 0);
        const cfloat* prefix = &samples[grid.start(k)];
        if (d_powers[k] > 0) {
            sum += inner_product(prefix + d_transform.size(), prefix, length);
        }
    }
    return sum / (level * level);
}

double demodulator::prefix_frequency(const resource_grid& grid, span<const cfloat> samples,
                                     double near)
{
    cdouble correlation = 0;
    for (std::size_t a = 0; a < samples.size() / grid.n_samples(); a++) {
        correlation += prefix_correlation(grid, samples.row(a, grid.n_samples()));
    }
    const int fft_len = d_transform.size();
    return near + std::arg(correlation * phasor(-near * fft_len)) / (2 * pi * fft_len);
}

void demodulator::demodulate(const resource_grid& grid, span<const cfloat> samples,
                             double frequency, int timing_shift, span<cfloat> rows)
{
    fill_phasors(1 / std::sqrt(d_transform.size()), -frequency, d_ramp);
    for (std::size_t a = 0; a < samples.size() / grid.n_samples(); a++) {
        demodulate_antenna(grid, samples.row(a, grid.n_samples()), frequency, timing_shift,
                           rows.row(a, std::size_t(grid.n_symbols()) * grid.width()));
    }
}

void demodulator::demodulate_antenna(const resource_grid& grid, span<const cfloat> samples,
                                     double frequency, int timing_shift, span<cfloat> rows)
{
    const int size = d_transform.size();
    screen(grid, samples);
    cdouble rotation = phasor(-frequency * timing_shift);
    cdouble advance = 1;
    for (int k = 0, spacing = 0; k < grid.n_symbols(); k++) {
        allow_interruption();
        const int guard_len = grid.guard_len(k);
        if (const int now = guard_len + (k > 0 ? size : 0); now != spacing) {
            advance = phasor(-frequency * (spacing = now));
        }
        rotation *= advance;
        const span<cfloat> row = rows.row(k, grid.width());
        if (d_powers[k] == 0) {
            std::fill(row.begin(), row.end(), 0);
            continue;
        }
        // Fills the transform's items `first` to `end` from `wrap` samples after their place.
        const auto take = [&](int first, int end, int wrap) {
            const std::ptrdiff_t from = guard_len + timing_shift + first + wrap;
            multiply_scaled(cfloat(wrap == 0 ? rotation : rotation * phasor(-frequency * wrap)),
                            &d_ramp[first], &samples[grid.start(k) + from],
                            d_transform.in() + first, end - first);
        };
        // Where a window would leave the symbol for one that is missing, or its prefix is too
        // short, the cyclic copy stands in.
        const bool followed = k + 1 < grid.n_symbols() && d_powers[k + 1] > 0;
        const int first = std::clamp(-timing_shift - guard_len, 0, size);
        const int end = followed ? size : size - std::clamp(timing_shift, 0, size);
        take(first, end, 0);
        if (first > 0) {
            take(0, first, size);
        }
        if (end < size) {
            take(end, size, -size);
        }
        d_transform.execute();
        grid.band().to_row(d_transform.out(), 1, row.data());
    }
}

} // namespace gr::chanest::dsp
