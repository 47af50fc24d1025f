// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ksp/windowed_em.h"

#include "dsp/common/vector_ops.h"
#include "dsp/link/header_codec.h"

#include <gnuradio/fft/window.h>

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

std::vector<float> mark_data_bins(const frame_format& format)
{
    require(format.is_ksp(), "ksp_em_estimator needs a profile whose waveform is 'ksp'");
    std::vector<float> marks(format.fft_len());
    for (const int position : format.data_positions()) {
        marks[bin_of(format.carriers()[position], format.fft_len())] = 1;
    }
    return marks;
}

/// Flat on the carriers, and zero at half the sample rate. Empty if the guard cannot hold it.
std::vector<cfloat> design_low_pass(const frame_format& format)
{
    const int reach = 2 * format.fft_len() / (format.fft_len() - format.n_occupied());
    if (2 * reach > format.guard_len()) {
        return {};
    }
    const std::vector<float> window = gr::fft::window::hamming(2 * reach + 1);
    const float total = std::accumulate(window.begin(), window.end(), 0.0f);
    std::vector<cfloat> taps;
    for (int n = -reach; n <= reach; ++n) {
        taps.emplace_back((n == 0 ? 1 : 0) - (n % 2 == 0 ? 1 : -1) * window[n + reach] / total);
    }
    return taps;
}

} // namespace

windowed_em::windowed_em(const frame_format& format)
    : d_format(format), d_em(format.fft_len(), format.guard(), mark_data_bins(format)),
      d_low_pass(design_low_pass(format)), d_ramp(format.n_occupied() + 1)
{
}

tap_window windowed_em::window_for(double first_path, double last_path, float noise_var) const
{
    const int guard_len = d_format.guard_len();
    const double snr_db = -10 * std::log10(noise_var);
    const bool filtered = snr_db > filtering_snr_db && !d_low_pass.empty();
    const int filter_reach = d_low_pass.size() / 2;
    const int margin =
        filtered ? filter_reach : std::max(least_margin, std::ceil(snr_db / db_a_tap - free_taps));
    const auto tap_at = [guard_len](double delay) {
        return delay > 0 ? static_cast<int>(std::min<double>(delay, guard_len)) : 0;
    };
    const int first = tap_at(first_path - margin);
    const int last = std::max(first, tap_at(last_path + margin));
    return { first, last - first + 1, (first + last) / 2.0, filtered };
}

void windowed_em::set_window(const tap_window& window)
{
    d_window = window;
    const int edge = d_format.n_occupied() / 2;
    const double slope = (window.mean_delay - window.first) / d_format.fft_len();
    fill_phasors(phasor(-slope * edge), slope, d_ramp);
    std::copy(d_ramp.begin() + edge + 1, d_ramp.end(), d_ramp.begin() + edge); // no DC carrier
}

void windowed_em::load(span<const cfloat> samples)
{
    d_em.load(samples, d_window.first, d_window.filtered ? d_low_pass : span<const cfloat>());
}

float windowed_em::ridge(float noise_var) const
{
    return noise_var * d_window.count * d_format.n_occupied() / d_format.fft_len();
}

void windowed_em::to_row(const cfloat* bins, span<cfloat> row) const
{
    const int half = d_format.n_occupied() / 2;
    multiply_items(bins + d_format.fft_len() - half, d_ramp.data(), row.data(), half);
    multiply_items(bins + 1, d_ramp.data() + half, row.data() + half, half);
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
    for (const int carrier : d_format.carriers()) {
        shape.push_back(
            std::max(bins[bin_of(carrier, d_format.fft_len())].real(), least_error_shape));
    }
    return shape;
}

const std::vector<float>& windowed_em::error_shape()
{
    const auto [entry, is_new] = d_error_shapes.try_emplace(d_window.count);
    if (is_new) {
        std::vector<cfloat> header(d_format.header_symbols().size() * d_format.n_data());
        std::vector<cfloat> row(d_format.n_occupied());
        std::vector<cfloat> bins(d_format.fft_len());
        std::vector<cfloat> taps(d_window.count);
        header_codec(d_format.n_data()).encode({}, header);
        d_format.fill_row(0, header, row);
        d_format.band().to_bins(row.data(), 1, bins.data());
        d_em.fit_known(bins, typical_ridge, taps);
        entry->second = error_shape(d_em.covariance(taps.size()));
    }
    return entry->second;
}

} // namespace gr::chanest::dsp
