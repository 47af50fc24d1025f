// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ksp/quick_ksp_receiver.h"

#include "dsp/common/hermitian.h"
#include "dsp/grid/received_cells.h"
#include "dsp/kalman/delay_modes.h"

namespace gr::chanest::dsp {
namespace {

/// An easy burst's preamble has this much more SNR than its code needs in theory, which leaves
/// room for a fade. Above the upper bound, the error of the presumed paths would pass for noise in
/// the measurements.
constexpr double easy_margin_db = 8;
constexpr double easy_snr_ceiling_db = 26;

/// A line follows the fading to -35 dB for this many of its cycles each way. With fewer than two
/// symbols in that reach, or more than eight, it gains little.
constexpr double straight_cycles = 0.07;
constexpr int least_reach = 2;
constexpr int most_reach = 8;

/// The Wiener filter is made for pilots at 23 dB. It changes little with that.
constexpr double presumed_pilot_noise = 0.005;
/// The taps' window is that for 20 dB.
constexpr float typical_noise = 0.01f;
/// The filter's cost grows with the square of the pilots, and beyond this EM is the quicker.
constexpr int most_pilots = 64;

double sinc(double x) { return x == 0 ? 1 : std::sin(pi * x) / (pi * x); }

} // namespace

quick_ksp_receiver::quick_ksp_receiver(const frame_format& format)
    : d_format(format), d_stride(padded_width(format.n_pilots())), d_fit(format),
      d_scratch(padded_width(format.fft_len()))
{
}

const quick_ksp_receiver::wiener_filter& quick_ksp_receiver::filter_for(const presumed_paths& paths)
{
    if (d_filters.size() > max_cached_spans) {
        d_filters.clear();
    }
    wiener_filter& made = d_filters[paths];
    if (!made.to_row.empty()) {
        return made;
    }
    made.window = d_fit.window_for(paths.first, paths.last, typical_noise);
    auto [delays, powers] = paths.profile();
    for (double& delay : delays) {
        delay -= made.window.mean_delay;
    }
    const std::vector<cfloat> shapes = path_shapes(d_format.band(), delays, powers);
    const span<const int> positions = d_format.pilot_positions();
    const std::size_t n_pilots = positions.size();
    const std::size_t width = d_format.n_occupied();

    std::vector<cdouble> on_pilots(delays.size() * n_pilots);
    std::vector<cdouble> precision(n_pilots * n_pilots);
    for (std::size_t l = 0; l < delays.size(); l++) {
        std::transform(positions.begin(), positions.end(), &on_pilots[l * n_pilots],
                       [&](int n) { return shapes[l * width + n]; });
        add_outer_product(1, &on_pilots[l * n_pilots], precision.data(), n_pilots);
    }
    for (std::size_t p = 0; p < n_pilots; p++) {
        precision[p * n_pilots + p] += presumed_pilot_noise;
    }
    invert_hermitian(precision.data(), n_pilots);

    // Each path's gain is a weighted sum of the pilots, and adds its shape and its taps.
    const std::size_t n_taps = padded_width(made.window.count);
    made.to_taps.resize(n_pilots * n_taps);
    made.to_row.resize(n_pilots * padded_width(width));
    std::vector<cdouble> weights(n_pilots);
    for (std::size_t l = 0; l < delays.size(); l++) {
        multiply_hermitian(precision.data(), &on_pilots[l * n_pilots], weights.data(), n_pilots);
        const double place = delays[l] + made.window.mean_delay - made.window.first;
        for (std::size_t p = 0; p < n_pilots; p++) {
            const cfloat weight(std::conj(weights[p]));
            add_scaled(weight, &shapes[l * width], &made.to_row[p * padded_width(width)], width);
            for (std::size_t tap = 0; tap < n_taps; tap++) {
                made.to_taps[p * n_taps + tap] +=
                    weight * float(std::sqrt(powers[l]) * sinc(tap - place));
            }
        }
    }
    made.error_shape.resize(width);
    for (std::size_t p = 0; p < n_pilots; p++) {
        for (std::size_t n = 0; n < width; n++) {
            made.error_shape[n] += power(made.to_row[p * padded_width(width) + n]);
        }
    }
    return made;
}

void quick_ksp_receiver::demodulate(const resource_grid& grid, span<const cfloat> symbols,
                                    const wiener_filter& filter, span<cfloat> carriers)
{
    const span<const int> positions = d_format.pilot_positions();
    const span<cfloat> taps(d_scratch.data(), filter.window.count);
    std::fill(taps.begin(), taps.end(), 0);
    d_pilots.resize(grid.n_symbols() * d_stride);
    d_fit.set_window(filter.window);
    for (int turn = -1; turn < grid.n_symbols(); turn++) { // the first symbol has to prime itself
        const int k = std::max(turn, 0);
        const span<cfloat> row = carriers.row(k, grid.width());
        d_fit.load(symbols.row(k, d_format.symbol_len()));
        d_fit.to_row(d_fit.em().carriers(taps), row);
        const span<cfloat> pilots(&d_pilots[k * d_stride], positions.size());
        std::transform(positions.begin(), positions.end(), pilots.begin(),
                       [&](int n) { return row[n] * std::conj(grid.known(k)[n]); });
        weigh_rows(pilots, false, filter.to_taps.data(), padded_width(taps.size()), taps.size(),
                   taps.data());
    }
}

float quick_ksp_receiver::pilot_noise()
{
    // Fading drops out of second differences, which have six times the noise.
    const int count = d_pilots.size() - 2 * d_stride;
    d_smoothed.assign(d_pilots.begin(), d_pilots.begin() + count);
    add_scaled(-2, &d_pilots[d_stride], d_smoothed.data(), count);
    add_scaled(1, &d_pilots[2 * d_stride], d_smoothed.data(), count);
    return energy(d_smoothed.data(), count) * d_stride / (6.0f * count * d_format.n_pilots());
}

void quick_ksp_receiver::smooth_pilots(int n_symbols, int reach)
{
    d_smoothed.resize(d_pilots.size());
    d_kept.resize(n_symbols);
    const int count = std::min(2 * reach + 1, n_symbols);
    const float middle = (count - 1) / 2.0f;
    const float moment = count * (count * count - 1) / 12.0f;
    d_weights.resize(count);
    for (int k = 0; k < n_symbols; k++) {
        const int first = std::clamp(k - reach, 0, n_symbols - count);
        const float lever = (k - first - middle) / moment;
        for (int i = 0; i < count; i++) {
            d_weights[i] = 1.0f / count + lever * (i - middle);
        }
        weigh_rows(d_weights, false, &d_pilots[first * d_stride], d_stride, d_stride,
                   &d_smoothed[k * d_stride]);
        d_kept[k] = d_weights[k - first].real();
    }
}

bool quick_ksp_receiver::receive(const burst_grid& layout, span<const cfloat> symbols,
                                 burst_info& burst, const ksp_receiver::output& out)
{
    const resource_grid& grid = layout.grid();
    const presumed_paths paths(burst, d_format.guard_len());
    const int resolved_span = d_format.fft_len() / d_format.parameters().pilot_spacing;
    const double least_db = 10 * std::log10(layout.fields().scheme.least_snr()) + easy_margin_db;
    if (!(burst.snr_db > least_db && burst.snr_db < easy_snr_ceiling_db) ||
        paths.last - paths.first + 2 * (presumed_paths::outer + 1) > resolved_span ||
        d_format.n_pilots() > most_pilots || grid.n_symbols() <= 2 * least_reach) {
        return false;
    }
    const wiener_filter& filter = filter_for(paths);
    demodulate(grid, symbols, filter, out.carriers);

    fading_rate seen = measure_fading(d_pilots, d_stride, estimates::independent);
    seen.power *= static_cast<double>(d_stride) / d_format.n_pilots();
    const double reach = straight_cycles / (seen.doppler + std::abs(seen.frequency));
    if (!(reach >= least_reach)) {
        return false;
    }
    const float noise_var = std::max(pilot_noise(), least_noise);
    smooth_pilots(grid.n_symbols(), std::min<double>(reach, most_reach));

    const int width = grid.width();
    for (int k = 0; k < grid.n_symbols(); k++) {
        // The padding runs into the next row, which is written later. The last has none.
        cfloat* response = out.response.row(k, width).data();
        const bool is_last = k + 1 == grid.n_symbols();
        weigh_rows({ &d_smoothed[k * d_stride], std::size_t(d_format.n_pilots()) }, false,
                   filter.to_row.data(), padded_width(width), width,
                   is_last ? d_scratch.data() : response);
        std::copy_n(d_scratch.data(), is_last ? width : 0, response);
        std::transform(filter.error_shape.begin(), filter.error_shape.end(),
                       out.error_var.row(k, width).begin(),
                       [scale = noise_var * d_kept[k]](float share) { return share * scale; });
    }
    burst.noise_var = noise_var;
    burst.iterations = 0;
    report_fading(seen, noise_var / d_fit.em().noise_gain(filter.window.count), layout, burst);
    return true;
}

} // namespace gr::chanest::dsp
