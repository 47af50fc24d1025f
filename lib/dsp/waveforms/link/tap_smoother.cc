// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/link/tap_smoother.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"
#include "dsp/common/vector_ops.h"

#include <Eigen/Cholesky>

#include <limits>

namespace gr::chanest::dsp {
namespace {

/// A tap's power is rounded to a whole octave, on a ladder that starts where the first sounding
/// shows it 6 dB under the noise. A weaker tap is left out.
constexpr double weakest_tap_snr = 0.25;
constexpr int n_power_steps = 14;

/// Steps either way to max_offset. Half a step turns the last of ten soundings by half a radian
/// from the middle one, which the slowest Doppler still follows.
constexpr int offset_steps = 6;

CHANEST_SIMD void add_weighted(const float* weights, const cfloat* x, cfloat* sums, int count)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        set_iq(sums, i, iq_at(sums, i) + weights[i] * iq_at(x, i));
    }
}

} // namespace

tap_smoother::tap_smoother(std::vector<sounding_time> soundings)
    : d_soundings(std::move(soundings)), d_models(dopplers.size() * n_power_steps),
      d_products(n_soundings() * (n_soundings() + 1) / 2), d_rotation(n_soundings())
{
    for (int step = -offset_steps; step <= offset_steps; ++step) {
        for (int i = 0; i < n_soundings(); ++i) {
            for (int j = 0; j <= i; ++j) {
                const double lag = d_soundings[i].time - d_soundings[j].time;
                d_offset_phasors.emplace_back(phasor(max_offset * step / offset_steps * lag) *
                                              (i == j ? 1.0 : 2.0));
            }
        }
    }
}

const tap_smoother::model& tap_smoother::model_for(int rung, int power_step)
{
    model& stored = d_models[rung * n_power_steps + power_step];
    if (!stored.gain.empty()) {
        return stored;
    }
    const int count = n_soundings();
    const double tap_power = std::ldexp(weakest_tap_snr / d_soundings[0].length, power_step);
    Eigen::MatrixXd covariance(count, count);
    for (int i = 0; i < count; ++i) {
        for (int j = 0; j < count; ++j) {
            const double lag = d_soundings[i].time - d_soundings[j].time;
            covariance(i, j) = tap_power * j0(2 * pi * dopplers[rung] * lag);
        }
        covariance(i, i) += 1 / d_soundings[i].length;
    }
    const Eigen::LLT<Eigen::MatrixXd> factors(covariance);
    Eigen::MatrixXd gain = -factors.solve(Eigen::MatrixXd::Identity(count, count));
    for (int i = 0; i < count; ++i) {
        gain(i, i) += d_soundings[i].length;
        for (int j = 0; j <= i; ++j) {
            stored.pair_gain.push_back(gain(i, j));
        }
        stored.log_det += std::log(std::pow(factors.matrixLLT()(i, i), 2) * d_soundings[i].length);
    }
    stored.gain.assign(gain.data(), gain.data() + gain.size());
    return stored;
}

void tap_smoother::clear()
{
    d_values.clear();
    d_power_steps.clear();
}

bool tap_smoother::add(span<const cfloat> values, float tap_power)
{
    const float steps = tap_power * d_soundings[0].length / weakest_tap_snr * std::sqrt(2.0);
    if (!(steps >= 1)) {
        return false;
    }
    d_power_steps.push_back(std::min(std::ilogb(steps), n_power_steps - 1));
    d_values.insert(d_values.end(), values.begin(), values.end());
    return true;
}

tap_smoother::motion tap_smoother::likeliest()
{
    const int count = n_soundings();
    motion best;
    best.likelihood = std::numeric_limits<double>::lowest();
    const int n_pairs = d_products.size();
    d_pairs.resize(d_power_steps.size() * n_pairs);
    cfloat* pair = d_pairs.data();
    for (std::size_t first = 0; first < d_values.size(); first += count) {
        for (int i = 0; i < count; ++i) {
            for (int j = 0; j <= i; ++j) {
                *pair++ = d_values[first + i] * std::conj(d_values[first + j]);
            }
        }
    }
    for (int rung = 0; rung < int(dopplers.size()); ++rung) {
        // The quadratic forms of all taps, kept apart by lag, so that an offset only turns them.
        std::fill(d_products.begin(), d_products.end(), 0);
        double log_det = 0;
        for (std::size_t tap = 0; tap < d_power_steps.size(); ++tap) {
            const model& one = model_for(rung, d_power_steps[tap]);
            add_weighted(one.pair_gain.data(), &d_pairs[tap * n_pairs], d_products.data(), n_pairs);
            log_det += one.log_det;
        }
        for (int step = -offset_steps; step <= offset_steps; ++step) {
            const cfloat* phasors = &d_offset_phasors[(step + offset_steps) * d_products.size()];
            const double likelihood =
                inner_product(d_products.data(), phasors, d_products.size()).real() - log_det;
            if (likelihood > best.likelihood) {
                best = { rung, max_offset * step / offset_steps, likelihood };
            }
        }
    }
    return best;
}

void tap_smoother::assume(const motion& channel)
{
    d_rung = channel.rung;
    for (int i = 0; i < n_soundings(); ++i) {
        d_rotation[i] = channel.offset == 0 ? 1 : phasor(channel.offset * d_soundings[i].time);
    }
}

cfloat tap_smoother::estimate(int tap, int sounding)
{
    // R (R + N)^-1 = N (N^-1 - (R + N)^-1)
    const int count = n_soundings();
    const float* gain = &model_for(d_rung, d_power_steps[tap]).gain[sounding * count];
    cfloat sum = 0;
    for (int i = 0; i < count; ++i) {
        sum += gain[i] * d_values[tap * count + i] * std::conj(d_rotation[i]);
    }
    return sum * d_rotation[sounding] / float(d_soundings[sounding].length);
}

} // namespace gr::chanest::dsp
