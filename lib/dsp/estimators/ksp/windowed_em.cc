// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/ksp/windowed_em.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <numeric>

namespace gr::chanest::dsp {
namespace {

/// Each tap of margin takes about this many dB off a fractional delay's tails, which start at
/// -6.75 dB. Below some -25 dB they fall slowly, unless the symbols' leakage near half the sample
/// rate is filtered out.
constexpr double db_a_tap = 4.5;
constexpr double free_taps = 1.5;
constexpr double least_margin = 2;
constexpr double filtering_snr_db = 25;

/// No carrier's error variance is taken as less than this share of the noise's.
constexpr float least_error_shape = 1e-4f;
/// The ridge of a typical symbol, at some 20 dB. It only shapes the error at the band's edges.
constexpr float typical_ridge = 0.1f;

std::vector<float> mark_data_bins(const resource_grid& grid)
{
    std::vector<float> marks(grid.band().fft_len());
    for (const int position : grid.data_positions(grid.n_symbols() - 1)) {
        marks[bin_of(grid.band().carriers()[position], marks.size())] = 1;
    }
    return marks;
}

/// Flat on the carriers, and zero at half the sample rate. Empty if the guard cannot hold it.
std::vector<cfloat> design_low_pass(const carrier_map& band, int guard_len)
{
    const int reach = 2 * band.fft_len() / (band.fft_len() - band.width());
    std::vector<cfloat> taps;
    for (int n = -reach; n <= reach && 2 * reach <= guard_len; ++n) {
        const double hamming = (0.54 + 0.46 * std::cos(pi * n / reach)) / (1.08 * reach + 0.08);
        taps.emplace_back((n == 0 ? 1 : 0) - (n % 2 == 0 ? hamming : -hamming));
    }
    return taps;
}

} // namespace

windowed_em::windowed_em(const resource_grid& grid)
    : d_band(grid.band()), d_guard_len(grid.longest_guard()), d_typical_bins(d_band.fft_len()),
      d_em(d_band.fft_len(), grid.known_guard(), mark_data_bins(grid)),
      d_low_pass(design_low_pass(d_band, d_guard_len)), d_ramp(grid.width())
{
    d_band.to_bins(grid.known(0), 1, d_typical_bins.data());
}

tap_window windowed_em::window_for(path_span paths, float noise_var) const
{
    const double snr_db = -10 * std::log10(noise_var);
    const bool filtered = snr_db > filtering_snr_db && !d_low_pass.empty();
    const int filter_reach = d_low_pass.size() / 2;
    const int margin =
        filtered ? filter_reach : std::max(least_margin, std::ceil(snr_db / db_a_tap - free_taps));
    const int first = std::max(paths.first - margin, 0.0);
    const int last = std::min<double>(paths.last + margin, d_guard_len);
    return { first, last - first + 1, (first + last) / 2.0, filtered };
}

void windowed_em::set_window(const tap_window& window)
{
    d_window = window;
    d_band.path_response(window.first - window.mean_delay, 1, d_ramp.data());
}

void windowed_em::load(span<const cfloat> samples)
{
    d_em.load(samples, d_window.first, d_window.filtered ? d_low_pass : span<const cfloat>());
}

float windowed_em::ridge(float noise_var) const
{
    return noise_var * d_window.count * d_band.width() / d_band.fft_len();
}

void windowed_em::to_row(const cfloat* bins, span<cfloat> row) const
{
    d_band.to_row(bins, 1, row.data());
    multiply_items(row.data(), d_ramp.data(), row.data(), row.size());
}

std::vector<float> windowed_em::error_shape(const std::vector<cfloat>& covariance)
{
    // f^H C f for every carrier is the transform of the sums along C's diagonals.
    const int n_taps = d_window.count;
    std::vector<cfloat> sums(n_taps);
    for (int row = 0; row < n_taps; ++row) {
        for (int column = 0; column <= row; ++column) {
            sums[row - column] += (row == column ? 1.0f : 2.0f) * covariance[row * n_taps + column];
        }
    }
    const cfloat* bins = d_em.response(sums);
    std::vector<float> shape;
    for (const int carrier : d_band.carriers()) {
        shape.push_back(
            std::max(bins[bin_of(carrier, d_band.fft_len())].real(), least_error_shape));
    }
    return shape;
}

const std::vector<float>& windowed_em::error_shape()
{
    const auto [entry, is_new] = d_error_shapes.try_emplace(d_window.count);
    if (is_new) {
        std::vector<cfloat> taps(d_window.count);
        d_em.fit_known(d_typical_bins, typical_ridge, taps);
        entry->second = error_shape(d_em.covariance(taps.size()));
    }
    return entry->second;
}

} // namespace gr::chanest::dsp
