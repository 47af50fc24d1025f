// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/ksp/ksp_demodulator.h"

#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

ksp_demodulator::ksp_demodulator(int fft_len, span<const cfloat> guard)
    : d_guard_len(guard.size()), d_scale(1 / std::sqrt(static_cast<float>(fft_len))),
      d_fft(fft_len, fft::forward), d_padded_guard(2 * guard.size() + 4),
      d_echo(padded_width(guard.size()))
{
    std::copy(guard.begin(), guard.end(), d_padded_guard.begin());
    std::copy(guard.begin(), guard.end(), d_padded_guard.begin() + d_guard_len);
}

void ksp_demodulator::load(const cfloat* r, int tail_len)
{
    copy_scaled(d_scale, r, d_fft.in(), d_fft.size());
    add_scaled(d_scale, r + d_fft.size(), d_fft.in(), tail_len);
}

const cfloat* ksp_demodulator::carriers(const cfloat* r, span<const cfloat> taps)
{
    // The last guard's echo falls on the head, and this guard's start on the tail. Added, they
    // are the guard's circular convolution with the channel (eq. 15).
    const int tail_len = taps.size() - 1;
    load(r, tail_len);
    weigh_rows(taps, false, &d_padded_guard[d_guard_len], -1, tail_len, d_echo.data());
    add_scaled(-d_scale, d_echo.data(), d_fft.in(), tail_len);
    d_fft.execute();
    return d_fft.out();
}

const cfloat* ksp_demodulator::carriers_with_guard(const cfloat* r)
{
    load(r, d_guard_len);
    d_fft.execute();
    return d_fft.out();
}

} // namespace gr::chanest::dsp
