// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/carrier/chirp.h"

#include "dsp/common/simd.h"

#include <algorithm>
#include <array>

namespace gr::chanest::dsp {

// Several interleaved oscillators run side by side, so that the recursion vectorises. In
// double precision they stay accurate over millions of samples.
CHANEST_SIMD void remove_chirp(span<const cfloat> in, const chirp& carrier, cfloat* out)
{
    constexpr int lanes = 8;
    std::array<double, lanes> re, im, step_re, step_im;
    for (int i = 0; i < lanes; ++i) {
        const cdouble start = phasor(-carrier.phase_at(i));
        const cdouble step = phasor(carrier.phase_at(i) - carrier.phase_at(i + lanes));
        re[i] = start.real();
        im[i] = start.imag();
        step_re[i] = step.real();
        step_im[i] = step.imag();
    }
    const cdouble acceleration = phasor(-carrier.drift * lanes * lanes);
    for (std::size_t first = 0; first < in.size(); first += lanes) {
        const std::size_t count = std::min<std::size_t>(lanes, in.size() - first);
        for (std::size_t i = 0; i < count; ++i) {
            out[first + i] = in[first + i] * cfloat(re[i], im[i]);
        }
        for (int i = 0; i < lanes; ++i) {
            const double next = re[i] * step_re[i] - im[i] * step_im[i];
            im[i] = re[i] * step_im[i] + im[i] * step_re[i];
            re[i] = next;
            const double next_step =
                step_re[i] * acceleration.real() - step_im[i] * acceleration.imag();
            step_im[i] = step_re[i] * acceleration.imag() + step_im[i] * acceleration.real();
            step_re[i] = next_step;
        }
    }
}

} // namespace gr::chanest::dsp
