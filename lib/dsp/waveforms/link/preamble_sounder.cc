// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/preamble_sounder.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// Noise exceeds this many times its mean at one delay in 160,000.
constexpr double path_over_floor = 12;
/// Each further antenna adds its own floor, and this much again keeps that chance.
constexpr double path_over_further_floor = 2.6;
/// -27 dB of the strongest path, which clears the taper's sidelobes.
constexpr double path_under_peak = 2e-3;
/// The SNR reads from -20 dB, where no preamble is found, to 50 dB, where rounding sets in.
constexpr double most_noise_of_level = 0.99;
constexpr double least_noise_of_level = 1e-5;

} // namespace

int sounding::best_antenna() const
{
    const auto is_quieter = [](antenna a, antenna b) { return a.noise_var < b.noise_var; };
    return std::min_element(antennas.begin(), antennas.end(), is_quieter) - antennas.begin();
}

preamble_sounder::preamble_sounder(const frame_format& format)
    : d_format(format), d_period(format.preamble_period()),
      // Three eighths of the delays are always left to measure the noise on.
      d_reach(std::min(format.guard_len() * 3 / 2, d_period * 5 / 16)),
      d_spectrum(d_period, fft::forward), d_impulse(d_period, fft::inverse),
      d_derotated(2 * d_period), d_tapered_filter(d_period), d_profile(d_period)
{
    // A Hann taper keeps a path's sidelobes 31 dB down, so that they do not pass for paths.
    const int edge = format.n_occupied() / 2 * (d_period / format.fft_len());
    for (int k = -edge; k <= edge; ++k) {
        const float taper = 0.5 + 0.5 * std::cos(pi * k / (edge + 1));
        const int bin = bin_of(k, d_period);
        d_tapered_filter[bin] = taper * std::conj(format.preamble_spectrum()[bin]);
    }
    d_taper_energy = energy(d_tapered_filter.data(), d_period);
    d_taper_spread = std::pow(d_period / (2.0 * edge + 2), 2) / 3;
}

int preamble_sounder::index_of(int delay) const
{
    // The periods are taken half a prefix early, which looks like that much delay.
    return (delay + d_format.preamble_prefix() / 2 + d_period) & (d_period - 1);
}

double preamble_sounder::refine(antenna_samples samples, double frequency) const
{
    const int prefix = d_format.preamble_prefix();
    const int length = d_period + prefix / 2;
    cdouble rotation = 0;
    for (int a = 0; a < samples.size(); ++a) {
        // Each antenna's correlation coefficient counts by its own size.
        const cfloat* repeated = samples[a] + prefix / 4;
        const double total = samples.size() > 1 ? energy(repeated, d_period + length) + 1e-37 : 1;
        const cdouble part = cdouble(inner_product(repeated + d_period, repeated, length)) / total;
        rotation += part * std::sqrt(power(part));
    }
    return frequency + std::arg(rotation * phasor(-frequency * d_period)) / (2 * pi * d_period);
}

sounding preamble_sounder::measure(antenna_samples samples, double frequency)
{
    sounding result;
    result.frequency = frequency;
    std::fill(d_profile.begin(), d_profile.end(), 0);
    for (int a = 0; a < samples.size(); ++a) {
        result.antennas[a] = add_profile(samples[a] + d_format.preamble_prefix() / 2, frequency);
    }
    locate_paths(result, samples.size());
    return result;
}

sounding::antenna preamble_sounder::add_profile(const cfloat* periods, double frequency)
{
    constexpr float least_level = 1e-37f;
    const double level = energy(periods, 2 * d_period) / (2 * d_period);
    if (level < least_level) {
        return { least_level, most_noise_of_level };
    }
    shift_frequency(periods, 0.5 / std::sqrt(level * d_period), -frequency, d_derotated);
    std::transform(d_derotated.begin(), d_derotated.begin() + d_period,
                   d_derotated.begin() + d_period, d_spectrum.in(), std::plus<>());
    d_spectrum.execute();
    multiply_items(d_spectrum.out(), d_tapered_filter.data(), d_impulse.in(), d_period);
    d_impulse.execute();

    // The empty carrier at DC takes the same amount off every delay. Far from the paths, that
    // and noise are all there is.
    const int n_far = d_period - 2 * d_reach - 1;
    cfloat hole = 0;
    for (int delay = d_reach + 1; delay < d_period - d_reach; ++delay) {
        hole += d_impulse.out()[index_of(delay)];
    }
    hole /= n_far;
    float floor = 0;
    for (int delay = d_reach + 1; delay < d_period - d_reach; ++delay) {
        floor += power(d_impulse.out()[index_of(delay)] - hole);
    }
    const double noise_var = std::max(2 * floor / n_far / d_taper_energy, least_noise_of_level);
    const float scale = 2 / (noise_var * d_taper_energy);
    for (int index = 0; index < d_period; ++index) {
        d_profile[index] += scale * power(d_impulse.out()[index] - hole);
    }
    return { level, std::min(noise_var, most_noise_of_level) };
}

void preamble_sounder::locate_paths(sounding& result, int n_antennas) const
{
    const int guard_len = d_format.guard_len();
    const double threshold = std::max(path_over_floor + (n_antennas - 1) * path_over_further_floor,
                                      path_under_peak * profile_at(0));
    int first = 0;
    int last = 0;
    double moments[3] = { 1e-30, 0, 0 };
    for (int delay = -d_reach; delay <= d_reach; ++delay) {
        const double strength = profile_at(delay);
        if (strength > threshold) {
            first = std::min(first, delay);
            last = std::max(last, delay);
            moments[0] += strength;
            moments[1] += strength * delay;
            moments[2] += strength * delay * delay;
        }
    }
    const double mean = moments[1] / moments[0];
    result.delay_spread =
        std::sqrt(std::max(moments[2] / moments[0] - mean * mean - d_taper_spread, 0.0));

    // The taper widens each path by a sample or more on either side.
    first = std::min(first + 1, 0);
    last = std::max(last - 1, 0);
    result.exceeds_guard = last - first > guard_len + 1;
    while (last - first > guard_len) {
        if (last == 0 || (first < 0 && profile_at(first) < profile_at(last))) {
            ++first;
        } else {
            --last;
        }
    }
    result.cut = first - (guard_len - (last - first)) / 2;
    result.first_path = first - result.cut;
    result.last_path = last - result.cut;
    result.strongest_path = -result.cut;
}

} // namespace gr::chanest::dsp
