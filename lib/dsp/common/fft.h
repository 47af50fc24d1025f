// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

#include <memory>

namespace gr::chanest::dsp {

/// An unnormalised FFT with its own aligned buffers: fill in(), execute(), read out().
/// in() keeps its contents, and starts as zeros.
class fft
{
public:
    enum direction { forward, inverse };

    fft(int size, direction sign);
    fft(fft&&) noexcept;
    fft& operator=(fft&&) noexcept;
    ~fft();

    int size() const { return d_size; }
    cfloat* in() { return d_in; }
    const cfloat* out() const { return d_out; }
    void execute();

private:
    struct plan;
    std::unique_ptr<plan> d_plan;
    int d_size;
    cfloat* d_in;
    cfloat* d_out;
};

/// The FFT bin of a carrier that is numbered from -size/2 to size/2 - 1.
inline int bin_of(int carrier, int size) { return carrier < 0 ? carrier + size : carrier; }

} // namespace gr::chanest::dsp
