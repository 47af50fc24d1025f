// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/ksp/ksp_estimator.h"

#include <algorithm>

namespace gr::chanest::dsp {

ksp_estimator::ksp_estimator(const resource_grid& grid, int max_iterations, bool smooth)
    : d_uses_em(max_iterations > 0), d_tracker(grid, max_iterations),
      d_smoothed(grid.band(), smooth)
{
}

void ksp_estimator::demodulate(const resource_grid& grid, span<const cfloat> samples,
                               channel_state& state, span<cfloat> cells)
{
    const int n_antennas = state.antennas.size();
    d_samples = samples;
    d_response.resize(n_antennas, grid.n_symbols(), grid.width());
    d_error_var.resize_like(d_response);
    d_windows.clear();
    std::vector<ksp_tracker::result> found;
    for (int a = 0; a < n_antennas; ++a) {
        found.push_back(d_tracker.track(grid, samples.row(a, grid.n_samples()),
                                        state.paths.value_or(path_span()),
                                        state.antennas[a].noise_var,
                                        { cells.row(a, cells.size() / n_antennas),
                                          d_response.plane(a), d_error_var.plane(a) }));
        d_windows.push_back(d_tracker.fit().window());
        state.antennas[a] = { found[a].noise_var, found[a].snr };
    }
    d_found = found[state.best_antenna()];
    state.rotation = d_found.fading.frequency;
}

void ksp_estimator::maximise(const observation& seen, const channel_estimate& channel, int antenna)
{
    windowed_em& fit = d_tracker.fit();
    const tap_window& window = d_windows[antenna];
    const carrier_map& band = seen.grid.band();
    const std::size_t width = seen.grid.width();
    fit.set_window(window);
    const std::vector<float>& shape = fit.error_shape();
    const float level = seen.received.level[antenna];
    const float noise_var =
        seen.noise_var[antenna] * level * level / fit.em().noise_gain(window.count);

    std::vector<cfloat> taps(window.count);
    std::vector<cfloat> mean(band.fft_len());
    std::vector<float> variance(band.fft_len());
    for (int k = 0; k < seen.grid.n_symbols(); ++k) {
        const cfloat* response = channel.response().row(antenna, k);
        const float* sent_variance = seen.sent.variance.row(k);
        float lost = 0;
        for (std::size_t n = 0; n < width; ++n) {
            variance[bin_of(band.carriers()[n], band.fft_len())] = sent_variance[n];
            lost += sent_variance[n] * power(response[n]);
        }
        band.to_bins(seen.sent.mean.row(k), 1, mean.data());
        fit.load(d_samples.row(antenna * seen.grid.n_symbols() + k, seen.grid.start(1)));
        fit.em().fit_soft(mean, variance, fit.ridge(noise_var), taps);

        fit.to_row(fit.em().response(taps), { d_response.row(antenna, k), width });
        const float scale =
            noise_var / (1 - fit.em().missing_share(lost / seen.noise_var[antenna]));
        std::transform(shape.begin(), shape.end(), d_error_var.row(antenna, k),
                       [scale](float share) { return share * scale; });
    }
}

void ksp_estimator::estimate(const observation& seen, channel_estimate& channel)
{
    for (int a = 0; a < seen.received.n_antennas() && seen.pass > 0; ++a) {
        maximise(seen, channel, a);
    }
    d_smoothed.set(d_response, d_error_var);
    d_smoothed.estimate(seen, channel);
}

} // namespace gr::chanest::dsp
