// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/repetition_detector.h"

#include "dsp/vector_ops.h"

namespace gr::chanest::dsp {

float repetition_detector::advance(const cfloat* samples, float threshold)
{
    ++d_step;
    const unsigned now = slot(0) + history;
    d_products[now] = d_products[now - history] =
        inner_product(samples + d_period, samples, step_len());
    d_energies[now] = d_energies[now - history] = energy(samples + d_period, step_len());

    // Summing afresh costs little, and unlike a running sum it forgets a loud burst entirely.
    cfloat product = 0;
    float late = 0;
    float early = 0;
    for (int ago = 0; ago < window_steps; ++ago) {
        product += d_products[now - ago];
        late += d_energies[now - ago];
        early += d_energies[now - ago - 8];
    }
    const double scale = static_cast<double>(early) * late;
    d_windows[slot(0)] = { product, scale > 0 ? float(power(cdouble(product)) / scale) : 0 };

    const window& candidate = d_windows[slot(peak_steps)];
    if (!(candidate.metric > threshold)) {
        return 0;
    }
    for (int step = 1; step <= peak_steps; ++step) {
        if (d_windows[slot(peak_steps - step)].metric > candidate.metric ||
            d_windows[slot(peak_steps + step)].metric >= candidate.metric) {
            return 0;
        }
    }
    // A preamble begins. Periodic interference was as strong a window earlier.
    const window& before = d_windows[slot(peak_steps + window_steps)];
    const bool rose =
        candidate.metric > 2 * before.metric ||
        power(cdouble(candidate.correlation)) > 2 * power(cdouble(before.correlation));
    return rose ? candidate.metric : 0;
}

} // namespace gr::chanest::dsp
