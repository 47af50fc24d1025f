// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/channel_simulator.h"

#include "dsp/common/antennas.h"
#include "dsp/common/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

namespace {

/// out[n] += gains[n] * (the filter `taps` over in[n], in[n + 1] ...), for one chunk.
CHANEST_SIMD void add_path(const cfloat* in, span<const float> taps, const cfloat* gains,
                           cfloat* out)
{
    constexpr int run = 32; // as many sums as stay in registers
    for (int first = 0; first < channel_simulator::chunk_len; first += run) {
        const auto* parts = reinterpret_cast<const float*>(in + first);
        std::array<float, 2 * run> sums{};
        for (std::size_t tap = 0; tap < taps.size(); ++tap) {
#pragma omp simd
            for (int i = 0; i < 2 * run; ++i) {
                sums[i] += taps[tap] * parts[2 * tap + i];
            }
        }
        for (int n = 0; n < run; ++n) {
            out[first + n] += gains[first + n] * cfloat(sums[2 * n], sums[2 * n + 1]);
        }
    }
}

} // namespace

channel_simulator::channel_simulator(double sample_rate, const delay_profile& profile,
                                     std::uint64_t seed, int n_antennas)
    : d_sample_rate(sample_rate)
{
    require(std::isfinite(sample_rate) && sample_rate > 0, "sample_rate must be positive");
    std::mt19937_64 random(seed);
    for (int antenna = checked_antennas(n_antennas); antenna > 0; --antenna) {
        add_antenna(profile, random);
    }
    d_now = d_longest_delay + sinc_reach;
    d_line.resize(d_now);
    set_cfo_hz(0);
}

void channel_simulator::add_antenna(const delay_profile& profile, std::mt19937_64& random)
{
    d_noise.emplace_back(random());
    d_output.emplace_back();
    const std::vector<double> powers = profile.powers();
    for (std::size_t index = 0; index < powers.size(); ++index) {
        const double delay = profile.delays_s()[index] * d_sample_rate;
        require(delay <= max_delay_samples, "a path's delay is over " +
                                                std::to_string(max_delay_samples) +
                                                " samples; delays_s is in seconds");
        constexpr double rounding = 1e-9;
        const int whole = int(std::ceil(delay - rounding));
        path next{ float(std::sqrt(powers[index])), std::nullopt, whole, { 1.0F }, {} };
        if (whole - delay > rounding) {
            const sinc_taps taps = interpolation_taps(whole - delay);
            next.taps.assign(taps.begin(), taps.end());
        }
        if (index < profile.los_shifts().size()) {
            next.fader.emplace(random, profile.los_shifts()[index]);
        } else if (profile.fading()) {
            next.fader.emplace(random);
        }
        d_longest_delay = std::max(d_longest_delay, whole);
        d_paths.push_back(std::move(next));
    }
}

void channel_simulator::set_doppler_hz(double doppler_hz)
{
    const double cycles = doppler_hz / d_sample_rate;
    require(cycles >= 0 && cycles <= 0.5, "doppler_hz must be from 0 to half the sample rate");
    constexpr double max_cycles_a_step = 0.02; // straight lines then err by less than -60 dB
    d_fader_step = chunk_len;
    while (d_fader_step > 1 && cycles * d_fader_step > max_cycles_a_step) {
        d_fader_step /= 2;
    }
    for (path& path : d_paths) {
        if (path.fader) {
            path.fader->set_doppler(cycles * d_fader_step);
        }
    }
}

void channel_simulator::set_cfo_hz(double cfo_hz)
{
    require(std::abs(cfo_hz) <= d_sample_rate / 2, "cfo_hz must be within half the sample rate");
    d_cfo_cycles = cfo_hz / d_sample_rate;
    for (int n = 0; n < chunk_len; ++n) {
        d_cfo_ramp[n] = phasor(d_cfo_cycles * n);
    }
}

void channel_simulator::set_clock_ppm(double clock_ppm)
{
    require(std::abs(clock_ppm) <= 1e5, "clock_ppm must be within +-100000");
    d_clock.set_step(1 / (1 + 1e-6 * clock_ppm));
}

void channel_simulator::set_snr_db(double snr_db, double signal_power)
{
    require(std::isfinite(signal_power) && signal_power > 0, "signal_power must be positive");
    const double noise_var = signal_power * std::pow(10.0, -snr_db / 10);
    require(noise_var < 1e30, "snr_db must be a number that keeps the noise power below 1e30");
    d_noise_var = noise_var;
}

void channel_simulator::push(span<const cfloat> in)
{
    const std::size_t needed = d_longest_delay + sinc_reach;
    if (d_now > 2 * needed) {
        d_line.erase(d_line.begin(), d_line.begin() + (d_now - needed));
        d_now = needed;
    }
    const std::size_t before = d_line.size();
    d_clock.process(in, d_line);
    d_resampled += d_line.size() - before;
}

void channel_simulator::finish()
{
    if (!d_end) {
        const auto input_end = std::uint64_t(std::ceil(next_input_time()));
        d_end = input_end == 0 ? 0 : input_end + d_longest_delay;
        push(std::vector<cfloat>(2 * (d_longest_delay + chunk_len + 2 * sinc_reach)));
    }
}

std::size_t channel_simulator::available() const
{
    const std::uint64_t settled = d_resampled - std::min<std::uint64_t>(d_resampled, sinc_reach);
    return d_end.value_or(settled - settled % chunk_len) - d_pulled;
}

std::size_t channel_simulator::pull(span<cfloat* const> out, std::size_t room, span<cfloat> gains)
{
    const std::size_t count = std::min(room, available());
    for (std::size_t done = 0; done < count;) {
        const std::size_t first = d_pulled % chunk_len;
        if (first == 0) {
            compute_chunk();
        }
        const std::size_t run = std::min(count - done, chunk_len - first);
        for (std::size_t antenna = 0; antenna < n_antennas(); ++antenna) {
            std::copy_n(&d_output[antenna][first], run, out[antenna] + done);
        }
        for (std::size_t index = 0; index < n_paths() && !gains.empty(); ++index) {
            for (std::size_t n = 0; n < run; ++n) {
                gains[(done + n) * n_paths() + index] = d_paths[index].gains[first + n];
            }
        }
        done += run;
        d_pulled += run;
    }
    return count;
}

void channel_simulator::compute_chunk()
{
    chunk rotation;
    const cfloat start(phasor(d_phase_cycles));
    for (int n = 0; n < chunk_len; ++n) {
        rotation[n] = start * d_cfo_ramp[n];
    }
    d_phase_cycles = std::remainder(d_phase_cycles + d_cfo_cycles * chunk_len, 1.0);

    const std::size_t paths_each = n_paths() / n_antennas();
    for (std::size_t antenna = 0; antenna < n_antennas(); ++antenna) {
        chunk& output = d_output[antenna];
        output.fill(0);
        for (path& path : span<channel_simulator::path>(d_paths).row(antenna, paths_each)) {
            compute_gains(path, rotation);
            const std::size_t first = d_now - path.delay - (path.taps.size() - 1) / 2;
            add_path(&d_line[first], path.taps, path.gains.data(), output.data());
        }
        if (d_noise_var > 0) {
            d_noise[antenna].add(output, d_noise_var);
        }
    }
    d_now += chunk_len;
}

CHANEST_SIMD void channel_simulator::compute_gains(path& path, const chunk& rotation) const
{
    for (int first = 0; first < chunk_len; first += d_fader_step) {
        cfloat start = path.amplitude;
        cfloat slope = 0;
        if (path.fader) {
            start *= cfloat(path.fader->gain());
            path.fader->step();
            slope = (path.amplitude * cfloat(path.fader->gain()) - start) / float(d_fader_step);
        }
        for (int n = 0; n < d_fader_step; ++n) {
            path.gains[first + n] = (start + slope * float(n)) * rotation[first + n];
        }
    }
}

} // namespace gr::chanest::dsp
