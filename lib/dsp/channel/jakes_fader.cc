// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/jakes_fader.h"

#include "dsp/common/simd.h"

#include <cmath>

namespace gr::chanest::dsp {
namespace {

/// From 0 to 1, and the same with every standard library.
double uniform_draw(std::mt19937_64& random) { return double(random() >> 11) * 0x1p-53; }

} // namespace

jakes_fader::jakes_fader(std::mt19937_64& random, double cosine)
    : d_gain(phasor(uniform_draw(random)))
{
    d_cosine[0] = cosine;
    d_real[0] = d_gain.real();
    d_imag[0] = d_gain.imag();
    d_turn_real.fill(1);
}

jakes_fader::jakes_fader(std::mt19937_64& random)
{
    // An offset near a quarter of the spacing keeps mirrored rays off each other's frequency.
    const double offset = 0.125 + 0.25 * uniform_draw(random);
    for (int ray = 0; ray < n_rays; ++ray) {
        d_cosine[ray] = std::cos(2 * pi * (ray + offset) / n_rays);
        const cdouble value = phasor(uniform_draw(random)) / std::sqrt(double(n_rays));
        d_real[ray] = value.real();
        d_imag[ray] = value.imag();
        d_gain += value;
    }
    d_turn_real.fill(1);
}

void jakes_fader::set_doppler(double cycles_per_step)
{
    for (int ray = 0; ray < n_rays; ++ray) {
        const cdouble turn = phasor(cycles_per_step * d_cosine[ray]);
        d_turn_real[ray] = turn.real();
        d_turn_imag[ray] = turn.imag();
    }
}

CHANEST_SIMD void jakes_fader::step()
{
    double real = 0;
    double imag = 0;
#pragma omp simd reduction(+ : real, imag)
    for (int ray = 0; ray < n_rays; ++ray) {
        const double turned = d_real[ray] * d_turn_real[ray] - d_imag[ray] * d_turn_imag[ray];
        d_imag[ray] = d_real[ray] * d_turn_imag[ray] + d_imag[ray] * d_turn_real[ray];
        d_real[ray] = turned;
        real += d_real[ray];
        imag += d_imag[ray];
    }
    d_gain = { real, imag };
}

} // namespace gr::chanest::dsp
