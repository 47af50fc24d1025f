// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/mobile/mobile_acquisition.h"

#include "dsp/common/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

namespace {

/// out = gain samples ramp, item by item.
void rotate_window(const cfloat* samples, const cfloat* ramp, cfloat gain, int count, cfloat* out)
{
    std::fill_n(out, count, 0);
    add_scaled(gain, ramp, out, count);
    multiply_items(out, samples, out, count);
}

CHANEST_SIMD void scale_items(span<cfloat> items, float scale)
{
    for (cfloat& item : items) {
        item *= scale;
    }
}

} // namespace

mobile_acquisition::mobile_acquisition(const carrier_grid& grid, bool memory)
    : d_grid(grid), d_memory(memory), d_bins(grid), d_transform(grid.fft_len, fft::forward),
      d_delays(grid), d_doppler(grid.fft_len, grid.cp_len), d_modes(grid), d_equalizer(grid),
      d_response(grid.width()), d_scratch(grid.fft_len)
{
}

void mobile_acquisition::demodulate(span<const cfloat> samples, const known_symbols& known,
                                    span<cfloat> rows)
{
    const int size = d_grid.fft_len;
    const int n_symbols = d_erased.size();
    fill_phasors(1 / (d_level * std::sqrt(size)), -d_result.cfo, d_scratch);

    const cdouble symbol_turn = phasor(-d_result.cfo * d_grid.symbol_len());
    const int shift = d_result.timing_shift;
    cdouble rotation = phasor(-d_result.cfo * (d_grid.cp_len + shift));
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
        d_bins.to_row(d_transform.out(), row.data());
    }
    d_looks.measure(d_grid, rows, known, 1, d_erased);
}

double mobile_acquisition::prefix_rotation(span<const cfloat> samples) const
{
    // The paths are about half a prefix late, so each copy runs into the next symbol.
    cdouble sum = 0;
    for (std::size_t k = 0; k + 1 < d_erased.size(); k++) {
        if (!d_erased[k] && !d_erased[k + 1]) {
            const cfloat* prefix = &samples[k * d_grid.symbol_len() + d_grid.cp_len / 2];
            sum += inner_product(prefix + d_grid.fft_len, prefix, d_grid.cp_len);
        }
    }
    return std::arg(sum) / (2 * pi * d_grid.fft_len);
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
    d_result.delay_span = std::max(last - first, d_delays.strong_span());
    if (std::min(first, d_grid.cp_len - last) >= 2) {
        return false;
    }
    d_result.timing_shift = std::lround((first + last - d_grid.cp_len) / 2);
    return d_result.timing_shift != 0;
}

double mobile_acquisition::fading_speed() const
{
    double level = 1e-30;
    double slope = 0;
    for (int m = 0; m < d_modes.size(); m++) {
        const double weight = mean_power(d_modes.shapes().row(m, d_grid.width()));
        for (int k = 0; k < d_gains.n_symbols(); k++) {
            level += weight * power(d_gains.estimates(k)[m].coefficients[0]);
            slope += weight * power(d_gains.estimates(k)[m].coefficients[1]);
        }
    }
    return std::sqrt(slope / (level * d_grid.leakage(1)));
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
            // What lies in the modes' span is mostly error of the estimate, which took the
            // interference for noise.
            for (int n = 0; n < width; n++) {
                d_scratch[n] *= std::conj(known.leading[k * width + n]);
            }
            sum += energy(d_scratch.data(), width) - d_modes.energy_in_span(d_scratch.data());
            count++;
        }
    }
    const int freedom = count * (width - d_modes.size());
    const float noise_var = std::max<float>(least_noise, sum / std::max(freedom, 1));
    return d_memory && freedom > 0 ? blend_noise(noise_var, freedom) : noise_var;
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
    d_result.cfo = prefix_rotation(samples);
    d_result.timing_shift = 0;
    demodulate(samples, known, rows);

    const delay_support& support = d_delays.find(d_looks);
    if (centre(support)) {
        demodulate(samples, known, rows);
        d_delays.find(d_looks);
    }
    d_looks.set_noise(support.full_noise_var, support.comb_noise_var);
    d_modes.fit(support.delays, d_looks);
    d_modes.measure(d_looks, d_gains);

    const doppler_estimate fading = d_doppler.find(d_gains, pilot_rotation());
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

    d_result.doppler = fading_speed();
    const double signal = std::max(mean_power(rows) - noise_var, 1e-3 * noise_var);
    d_result.snr = signal * d_grid.width() / (noise_var * d_grid.fft_len);
    d_result.delay_spread = delay_moments(d_grid, d_modes.shapes()).spread;
    d_result.statistics.shapes.assign(d_modes.shapes().begin(), d_modes.shapes().end());
    d_result.statistics.doppler = fading.doppler;
    d_result.statistics.noise_var = noise_var * d_level * d_level;
    scale_items(d_result.statistics.shapes, d_level);
    scale_items(rows, d_level);
    return d_result;
}

} // namespace gr::chanest::dsp
