// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/mobile_acquisition.h"

#include "dsp/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

namespace {

CHANEST_SIMD void rotate_window(const cfloat* samples, const cfloat* ramp, cfloat start, int count,
                                cfloat* rotated)
{
    for (int q = 0; q < count; q++) {
        rotated[q] = samples[q] * (ramp[q] * start);
    }
}

CHANEST_SIMD void scale_items(span<cfloat> items, float scale)
{
    for (cfloat& item : items) {
        item *= scale;
    }
}

} // namespace

mobile_acquisition::mobile_acquisition(const carrier_grid& grid, bool memory)
    : d_grid(grid), d_memory(memory), d_transform(grid.fft_len, fft::forward), d_delays(grid),
      d_doppler(grid.fft_len, grid.cp_len), d_modes(grid), d_equalizer(grid),
      d_response(grid.width()), d_scratch(grid.fft_len)
{
}

void mobile_acquisition::demodulate(span<const cfloat> samples, const known_symbols& known,
                                    span<cfloat> rows)
{
    const int size = d_grid.fft_len;
    const int n_symbols = d_erased.size();
    const cdouble turn = phasor(-d_result.cfo);
    cdouble rotation = 1 / (d_level * std::sqrt(size));
    for (int q = 0; q < size; q++, rotation *= turn) {
        d_scratch[q] = cfloat(rotation);
    }

    const cdouble symbol_turn = phasor(-d_result.cfo * d_grid.symbol_len());
    const int shift = d_result.timing_shift;
    rotation = phasor(-d_result.cfo * (d_grid.cp_len + shift));
    for (int k = 0; k < n_symbols; k++, rotation *= symbol_turn) {
        const span<cfloat> row = rows.row(k, d_grid.width());
        if (d_erased[k]) {
            std::fill(row.begin(), row.end(), 0);
            continue;
        }
        // A late window runs into the next symbol. Without one, the prefix stands in.
        const bool followed = k + 1 < n_symbols && !d_erased[k + 1];
        const int count = followed ? size : size - std::max(shift, 0);
        const cfloat* window = &samples[k * d_grid.symbol_len() + d_grid.cp_len + shift];
        rotate_window(window, d_scratch.data(), cfloat(rotation), count, d_transform.in());
        if (count < size) {
            rotate_window(window + count - size, &d_scratch[count],
                          cfloat(rotation * phasor(d_result.cfo * size)), size - count,
                          d_transform.in() + count);
        }
        d_transform.execute();
        for (int n = 0; n < d_grid.width(); n++) {
            row[n] = d_transform.out()[bin_of(d_grid.carriers[n], size)];
        }
    }
    d_looks.measure(d_grid, rows, known, 1, d_erased);
}

double mobile_acquisition::pilot_rotation() const
{
    const int n_pilots = d_grid.n_pilots();
    const auto pilot = [&](int k, int i) {
        return k < d_looks.n_full ? d_looks.full[k * d_grid.width() + d_grid.pilots[i]]
                                  : d_looks.comb[(k - d_looks.n_full) * n_pilots + i];
    };
    cfloat sum = 0;
    for (int k = 1; k < d_looks.size(); k++) {
        for (int i = 0; i < n_pilots; i++) {
            sum += pilot(k, i) * std::conj(pilot(k - 1, i));
        }
    }
    return std::arg(sum) / (2 * pi);
}

bool mobile_acquisition::centre(const delay_support& support)
{
    double first = support.delays.front();
    double last = first;
    for (std::size_t i = 1; i < support.delays.size(); i++) {
        if (support.shares[i] > 0.02f) {
            first = std::min(first, support.delays[i]);
            last = std::max(last, support.delays[i]);
        }
    }
    d_result.delay_span = last - first;
    if (std::min(first, d_grid.cp_len - last) >= 2) {
        return false;
    }
    d_result.timing_shift = std::lround((first + last - d_grid.cp_len) / 2);
    return d_result.timing_shift != 0;
}

float mobile_acquisition::measure_noise(const known_symbols& known, span<const cfloat> rows)
{
    // The first symbol is left out if it can be: nothing before it helps to find its slope.
    const int width = d_grid.width();
    double sum = 0;
    int count = 0;
    for (int k = d_looks.n_full > 2 ? 1 : 0; k < d_looks.n_full; k++) {
        if (d_looks.precision[k] > 0) {
            d_modes.synthesize(d_gains.estimates(k), tracked_basis, d_response);
            d_equalizer.subtract(&rows[k * width], d_response, tracked_basis,
                                 &known.leading[k * width], d_scratch.data());
            sum += mean_power(span<const cfloat>(d_scratch).subspan(0, width));
            count++;
        }
    }
    // The smoother spends about half a dimension a symbol on each mode.
    const double fitted = 0.5 * d_modes.size() / width;
    const float noise_var = std::max<float>(least_noise, sum / (std::max(count, 1) * (1 - fitted)));
    return d_memory && count > 0 ? blend_noise(noise_var, count * width) : noise_var;
}

float mobile_acquisition::blend_noise(float noise_var, int n_measured)
{
    // The earlier value counts only while this burst's own agrees with it.
    const bool agrees = std::abs(d_usual_noise - noise_var) < 2 * noise_var / std::sqrt(n_measured);
    d_usual_noise = agrees ? 0.5 * (d_usual_noise + noise_var) : noise_var;
    return d_usual_noise;
}

const acquisition_result& mobile_acquisition::acquire(span<const cfloat> samples,
                                                      const known_symbols& known, span<cfloat> rows)
{
    d_level = screen_rows(samples, d_grid.symbol_len(), d_erased);
    d_result.cfo = 0;
    d_result.timing_shift = 0;
    demodulate(samples, known, rows);
    d_result.cfo = pilot_rotation() / d_grid.symbol_len();
    demodulate(samples, known, rows);

    const delay_support& support = d_delays.find(d_looks);
    if (centre(support)) {
        demodulate(samples, known, rows);
        d_delays.find(d_looks);
    }
    d_looks.set_noise(support.full_noise_var, support.comb_noise_var);
    d_modes.fit(support.delays, d_looks);
    d_modes.measure(d_looks, d_gains);

    const doppler_estimate fading = d_doppler.find(d_gains, true);
    if (std::abs(fading.offset) > 0.05 * fading.doppler) {
        d_result.cfo += fading.offset / d_grid.symbol_len();
        demodulate(samples, known, rows);
        d_looks.set_noise(support.full_noise_var, support.comb_noise_var);
        d_modes.measure(d_looks, d_gains);
    }
    d_gains.smooth(d_doppler.dynamics(fading.doppler));
    const float noise_var = measure_noise(known, rows);
    if (d_memory) {
        d_delays.remember();
        d_doppler.remember();
    }

    const double signal = std::max(mean_power(rows) - noise_var, 1e-3 * noise_var);
    d_result.snr = signal * d_grid.width() / (noise_var * d_grid.fft_len);
    d_result.delay_spread = delay_moments(d_grid, d_modes.shapes()).spread;
    d_result.statistics.shapes = d_modes.shapes();
    d_result.statistics.doppler = fading.doppler;
    d_result.statistics.noise_var = noise_var * d_level * d_level;
    scale_items(d_result.statistics.shapes, d_level);
    scale_items(rows, d_level);
    return d_result;
}

} // namespace gr::chanest::dsp
