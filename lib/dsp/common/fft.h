// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <memory>
#include <mutex>

namespace gr::chanest::dsp {

/// An unnormalised FFT with its own aligned buffers: fill in(), execute(), read out().
/// in() keeps its contents, and starts as zeros.
class fft
{
public:
    enum direction { forward, inverse };

    /// FFTW's planner serves the whole process, and is not thread-safe. Where others use it too,
    /// point this at their lock before any transform is made.
    static std::mutex* planner_lock;

    fft(int size, direction sign);

    int size() const { return d_size; }
    cfloat* in() { return d_in.get(); }
    const cfloat* out() const { return d_out.get(); }
    void execute();

private:
    int d_size;
    std::unique_ptr<cfloat, void (*)(void*)> d_in;
    std::unique_ptr<cfloat, void (*)(void*)> d_out;
    std::unique_ptr<void, void (*)(void*)> d_plan;
};

/// The FFT bin of a carrier that is numbered from -size/2 to size/2 - 1.
inline int bin_of(int carrier, int size) { return carrier < 0 ? carrier + size : carrier; }

} // namespace gr::chanest::dsp
