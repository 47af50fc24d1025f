// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/rational_resampler.h"

#include "dsp/common/simd.h"
#include "dsp/common/vector_ops.h"

namespace gr::chanest::dsp {

rational_resampler::rational_resampler(int interpolation, int decimation, span<const cfloat> taps)
    : d_interpolation(interpolation), d_decimation(decimation), d_n_taps(taps.size()),
      d_window_len(padded_width((d_n_taps - 1) / std::max(interpolation, 1) + 1))
{
    require(interpolation >= 1 && decimation >= 1, "a resampler's factors must be positive");
    require(d_n_taps % 2 == 1, "a resampler needs an odd number of taps");
    set_taps(taps);
    restart();
}

void rational_resampler::set_taps(span<const cfloat> taps)
{
    require(static_cast<int>(taps.size()) == d_n_taps, "the number of taps cannot change");
    d_real.assign(std::size_t{ 2 } * d_interpolation * d_window_len, 0);
    d_imag = d_real;
    for (int n = 0; n < d_n_taps; ++n) {
        const int last_of_phase = (n % d_interpolation + 1) * d_window_len - 1;
        const int place = 2 * (last_of_phase - n / d_interpolation);
        d_real[place] = d_real[place + 1] = taps[n].real();
        d_imag[place] = d_imag[place + 1] = taps[n].imag();
    }
    if (std::all_of(taps.begin(), taps.end(), [](cfloat tap) { return tap.imag() == 0; })) {
        d_imag.clear();
    }
}

void rational_resampler::restart()
{
    d_inputs.assign(d_window_len - 1, 0);
    d_window = d_n_taps / 2 / d_interpolation;
    d_phase = d_n_taps / 2 % d_interpolation;
    d_n_left.reset();
}

void rational_resampler::push(span<const cfloat> samples)
{
    const std::size_t used = std::min(d_window, d_inputs.size());
    d_inputs.erase(d_inputs.begin(), d_inputs.begin() + used);
    d_window -= used;
    d_inputs.insert(d_inputs.end(), samples.begin(), samples.end());
}

void rational_resampler::finish()
{
    // From the next output's time to the input's end, at the filter's rate.
    const auto ahead = static_cast<std::int64_t>(d_inputs.size() - d_window) - (d_window_len - 1);
    const std::int64_t rest = ahead * d_interpolation + d_n_taps / 2 - d_phase;
    d_n_left = std::max<std::int64_t>(rest + d_decimation - 1, 0) / d_decimation;
    d_inputs.resize(d_inputs.size() + d_window_len);
}

CHANEST_SIMD std::size_t rational_resampler::pull(span<cfloat> out)
{
    const std::size_t room = std::min(out.size(), d_n_left.value_or(out.size()));
    const int step = d_decimation / d_interpolation;
    const int phase_step = d_decimation % d_interpolation;
    std::size_t window = d_window;
    int phase = d_phase;
    const auto weigh = [&](const std::vector<float>& taps) {
        const float* row = &taps[std::size_t{ 2 } * phase * d_window_len];
        simd<float> sum = {};
        for (int n = 0; n < d_window_len; n += 4) {
            sum += simd_at(row + 2 * n) * simd_at(&d_inputs[window + n]);
        }
        return sum;
    };
    std::size_t count = 0;
    for (; count < room && window + d_window_len <= d_inputs.size(); ++count) {
        simd<float> sum = weigh(d_real);
        if (!d_imag.empty()) {
            sum += times_j(weigh(d_imag));
        }
        out[count] = { (sum[0] + sum[4]) + (sum[2] + sum[6]),
                       (sum[1] + sum[5]) + (sum[3] + sum[7]) };
        phase += phase_step;
        const bool carry = phase >= d_interpolation;
        phase -= carry ? d_interpolation : 0;
        window += step + carry;
    }
    d_window = window;
    d_phase = phase;
    if (d_n_left) {
        *d_n_left -= count;
    }
    return count;
}

} // namespace gr::chanest::dsp
