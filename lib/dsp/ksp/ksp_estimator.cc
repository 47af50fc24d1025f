// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/ksp/ksp_estimator.h"

#include <algorithm>

namespace gr::chanest::dsp {

ksp_estimator::ksp_estimator(const frame_format& format, bool smooth)
    : d_format(format), d_smoothed(format.band(), smooth)
{
}

void ksp_estimator::set(span<const cfloat> response, span<const float> error_var,
                        std::vector<source> sources)
{
    d_smoothed.set(response, error_var);
    d_sources = std::move(sources);
}

void ksp_estimator::maximise(const observation& seen, const channel_estimate& channel, int antenna)
{
    const auto& [symbols, window] = d_sources[antenna];
    const std::size_t width = seen.grid.width();
    d_fit->set_window(window);
    const std::vector<float>& shape = d_fit->error_shape();
    const float level = seen.received.level[antenna];
    const float noise_var =
        seen.noise_var[antenna] * level * level / d_fit->em().noise_gain(window.count);

    std::vector<cfloat> taps(window.count);
    std::vector<cfloat> mean(d_format.fft_len());
    std::vector<float> variance(d_format.fft_len());
    for (int k = 0; k < seen.grid.n_symbols(); ++k) {
        const cfloat* response = channel.response().row(antenna, k);
        const float* sent_variance = seen.sent.variance.row(k);
        float lost = 0;
        for (std::size_t n = 0; n < width; ++n) {
            variance[bin_of(d_format.carriers()[n], d_format.fft_len())] = sent_variance[n];
            lost += sent_variance[n] * power(response[n]);
        }
        d_format.band().to_bins(seen.sent.mean.row(k), 1, mean.data());
        d_fit->load(symbols.row(k, d_format.symbol_len()));
        d_fit->em().fit_soft(mean, variance, d_fit->ridge(noise_var), taps);

        d_fit->to_row(d_fit->em().response(taps), { d_response.row(antenna, k), width });
        const float scale =
            noise_var / (1 - d_fit->em().missing_share(lost / seen.noise_var[antenna]));
        std::transform(shape.begin(), shape.end(), d_error_var.row(antenna, k),
                       [scale](float share) { return share * scale; });
    }
}

void ksp_estimator::estimate(const observation& seen, channel_estimate& channel)
{
    if (seen.pass > 0) {
        if (!d_fit) {
            d_fit.emplace(d_format);
        }
        d_response.resize_like(seen.received.values);
        d_error_var.resize_like(seen.received.values);
        for (int a = 0; a < seen.received.n_antennas(); ++a) {
            maximise(seen, channel, a);
        }
        d_smoothed.set(d_response, d_error_var);
    }
    d_smoothed.estimate(seen, channel);
}

} // namespace gr::chanest::dsp
