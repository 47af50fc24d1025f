// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/fft.h"

#include <fftw3.h>

#include <algorithm>

namespace gr::chanest::dsp {
namespace {

std::mutex own_planner_lock;

cfloat* aligned_zeros(int size)
{
    require(size >= 1, "an FFT needs at least one point");
    auto* items = reinterpret_cast<cfloat*>(fftwf_alloc_complex(size));
    return items ? std::fill_n(items, size, 0) - size : throw std::bad_alloc();
}

void destroy_plan(void* plan)
{
    const std::scoped_lock lock(*fft::planner_lock);
    fftwf_destroy_plan(static_cast<fftwf_plan>(plan));
}

} // namespace

std::mutex* fft::planner_lock = &own_planner_lock;

// gr::fft::fft measures each plan and stores the result under $HOME. That takes seconds for a
// long transform, and lets rounding differ from run to run. Estimated plans do neither.
fft::fft(int size, direction sign)
    : d_size(size), d_in(aligned_zeros(size), fftwf_free), d_out(aligned_zeros(size), fftwf_free),
      d_plan(nullptr, destroy_plan)
{
    const std::scoped_lock lock(*planner_lock);
    d_plan.reset(fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(d_in.get()),
                                   reinterpret_cast<fftwf_complex*>(d_out.get()),
                                   sign == forward ? FFTW_FORWARD : FFTW_BACKWARD, FFTW_ESTIMATE));
}

void fft::execute() { fftwf_execute(static_cast<fftwf_plan>(d_plan.get())); }

} // namespace gr::chanest::dsp
