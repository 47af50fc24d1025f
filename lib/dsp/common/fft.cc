// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/fft.h"

#include <fftw3.h>
#include <gnuradio/fft/fft.h>
#include <volk/volk_alloc.hh>

#include <mutex>

namespace gr::chanest::dsp {

// gr::fft::fft measures each plan and stores the result under $HOME. That takes seconds for a
// long transform, and lets rounding differ from run to run. Estimated plans do neither. They
// are made under GNU Radio's lock, because FFTW's planner is shared and not thread-safe.
struct fft::plan {
    plan(int size, int sign) : in(size), out(size)
    {
        const std::scoped_lock lock(gr::fft::planner::mutex());
        handle =
            fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(in.data()),
                              reinterpret_cast<fftwf_complex*>(out.data()), sign, FFTW_ESTIMATE);
    }
    plan(const plan&) = delete;
    plan& operator=(const plan&) = delete;
    ~plan()
    {
        const std::scoped_lock lock(gr::fft::planner::mutex());
        fftwf_destroy_plan(handle);
    }

    volk::vector<cfloat> in;
    volk::vector<cfloat> out;
    fftwf_plan handle;
};

fft::fft(int size, direction sign) : d_size(size)
{
    require(size >= 1, "an FFT needs at least one point");
    d_plan = std::make_unique<plan>(size, sign == forward ? FFTW_FORWARD : FFTW_BACKWARD);
    d_in = d_plan->in.data();
    d_out = d_plan->out.data();
}

fft::fft(fft&&) noexcept = default;
fft& fft::operator=(fft&&) noexcept = default;
fft::~fft() = default;

void fft::execute() { fftwf_execute(d_plan->handle); }

} // namespace gr::chanest::dsp
