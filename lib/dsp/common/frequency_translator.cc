// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/frequency_translator.h"

#include "dsp/common/vector_ops.h"

namespace gr::chanest::dsp {
namespace {

cfloat mean_of_finite(span<const cfloat> samples)
{
    float real = 0;
    float imag = 0;
    float count = 0;
    const float* parts = as_floats(samples.data());
#pragma omp simd reduction(+ : real, imag, count)
    for (std::size_t n = 0; n < samples.size(); ++n) {
        const bool finite = std::isfinite(parts[2 * n] + parts[2 * n + 1]);
        real += finite ? parts[2 * n] : 0;
        imag += finite ? parts[2 * n + 1] : 0;
        count += finite ? 1 : 0;
    }
    return cfloat(real, imag) / std::max(count, 1.0f);
}

} // namespace

frequency_translator::frequency_translator(double frequency, bool remove_dc)
    : d_frequency(frequency), d_remove_dc(remove_dc)
{
}

void frequency_translator::push(span<const cfloat> samples)
{
    d_samples.erase(d_samples.begin(), d_samples.begin() + d_n_pulled);
    d_n_ready -= d_n_pulled;
    d_n_pulled = 0;
    d_samples.insert(d_samples.end(), samples.begin(), samples.end());
    if (!d_remove_dc) {
        release(samples.size());
    }
    while (d_n_ready + dc_block_len <= d_samples.size()) {
        release(dc_block_len);
    }
}

void frequency_translator::finish() { release(d_samples.size() - d_n_ready); }

void frequency_translator::release(std::size_t count)
{
    const span<cfloat> samples(d_samples.data() + d_n_ready, count);
    if (d_remove_dc) {
        // The last block can be too short for a mean of its own.
        const cfloat dc = d_dc && count < dc_block_len ? *d_dc : mean_of_finite(samples);
        for (cfloat& sample : samples) {
            sample -= dc;
        }
        d_dc = dc;
    }
    if (d_frequency != 0) {
        shift_frequency(samples.data(), phasor(d_phase), d_frequency, samples);
    }
    d_phase = std::remainder(d_phase + d_frequency * count, 1);
    d_n_ready += count;
}

std::size_t frequency_translator::pull(span<cfloat> out)
{
    const std::size_t count = std::min(out.size(), d_n_ready - d_n_pulled);
    std::copy_n(d_samples.begin() + d_n_pulled, count, out.begin());
    d_n_pulled += count;
    return count;
}

} // namespace gr::chanest::dsp
