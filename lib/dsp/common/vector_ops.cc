// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/vector_ops.h"

#include "dsp/common/iq.h"
#include "dsp/common/simd.h"

#include <array>

namespace gr::chanest::dsp {
namespace {

inline simd<float> complex_products(simd<float> a, simd<float> b)
{
    return a * __builtin_shufflevector(b, b, 0, 0, 2, 2, 4, 4, 6, 6) +
           times_j(a) * __builtin_shufflevector(b, b, 1, 1, 3, 3, 5, 5, 7, 7);
}

template <int Quads>
inline void weigh_columns(span<const cfloat> weights, float sign, const cfloat* rows, int stride,
                          cfloat* out)
{
    simd<float> by_real[Quads] = {};
    simd<float> by_imag[Quads] = {};
    for (const cfloat& weight : weights) {
#pragma GCC unroll 4
        for (int q = 0; q < Quads; ++q) {
            // Without `volatile` GCC loads this again for each product, and loads set the pace.
            const simd<float> items = *reinterpret_cast<const volatile simd<float>*>(rows + 4 * q);
            by_real[q] += weight.real() * items;
            by_imag[q] += weight.imag() * items;
        }
        rows += stride;
    }
#pragma GCC unroll 4
    for (int q = 0; q < Quads; ++q) {
        simd_at(out + 4 * q) = by_real[q] + sign * times_j(by_imag[q]);
    }
}

} // namespace

CHANEST_SIMD float energy(const cfloat* x, int count)
{
    simd<float> even = {};
    simd<float> odd = {};
    int i = 0;
    for (; i + 8 <= count; i += 8) {
        even += simd_at(x + i) * simd_at(x + i);
        odd += simd_at(x + i + 4) * simd_at(x + i + 4);
    }
    float total = sum_lanes(even + odd);
    for (; i < count; ++i) {
        total += power(x[i]);
    }
    return total;
}

double mean_power(span<const cfloat> items)
{
    constexpr std::size_t run = 1 << 16; // few enough that a sum in single precision loses nothing
    double sum = 0;
    for (std::size_t done = 0; done < items.size(); done += run) {
        sum += energy(&items[done], std::min(run, items.size() - done));
    }
    return sum / std::max<std::size_t>(items.size(), 1);
}

CHANEST_SIMD cfloat inner_product(const cfloat* x, const cfloat* y, int count)
{
    // Two sums of each kind, or the adders would wait for their last results.
    simd<float> real[2] = {};
    simd<float> imag[2] = {};
    const auto add = [&](int sum, int first) {
        real[sum] += simd_at(x + first) * simd_at(y + first);
        imag[sum] += simd_at(x + first) * times_j(simd_at(y + first));
    };
    int i = 0;
    for (; i + 8 <= count; i += 8) {
        add(0, i);
        add(1, i + 4);
    }
    if (i + 4 <= count) {
        add(0, i);
        i += 4;
    }
    cfloat total(sum_lanes(real[0] + real[1]), sum_lanes(imag[0] + imag[1]));
    for (; i < count; ++i) {
        total += x[i] * std::conj(y[i]);
    }
    return total;
}

CHANEST_SIMD void add_scaled(cfloat gain, const cfloat* x, cfloat* y, int count)
{
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        simd_at(y + i) = simd_at(y + i) + scaled(gain, simd_at(x + i));
    }
    for (; i < count; ++i) {
        y[i] += gain * x[i];
    }
}

CHANEST_SIMD void copy_scaled(float gain, const cfloat* x, cfloat* out, int count)
{
    const auto* in = reinterpret_cast<const float*>(x);
    auto* parts = reinterpret_cast<float*>(out);
#pragma omp simd
    for (int i = 0; i < 2 * count; ++i) {
        parts[i] = gain * in[i];
    }
}

CHANEST_SIMD void multiply_items(const cfloat* x, const cfloat* y, cfloat* out, int count)
{
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        simd_at(out + i) = complex_products(simd_at(x + i), simd_at(y + i));
    }
    for (; i < count; ++i) {
        out[i] = x[i] * y[i];
    }
}

CHANEST_SIMD void multiply_scaled(cfloat gain, const cfloat* x, const cfloat* y, cfloat* out,
                                  int count)
{
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        simd_at(out + i) = complex_products(scaled(gain, simd_at(x + i)), simd_at(y + i));
    }
    for (; i < count; ++i) {
        out[i] = gain * x[i] * y[i];
    }
}

CHANEST_SIMD void multiply_items(const cfloat* x, const float* y, cfloat* out, int count)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        set_iq(out, i, y[i] * iq_at(x, i));
    }
}

void fill_phasors(cdouble first, double frequency, span<cfloat> out)
{
    // Each doubling turns a copy of what is there, so rounding grows with the logarithm.
    std::fill(out.begin(), out.end(), 0);
    out[0] = first;
    cdouble turn = phasor(frequency);
    for (std::size_t done = 1; done < out.size(); done *= 2, turn *= turn) {
        add_scaled(cfloat(turn), out.data(), out.data() + done, std::min(done, out.size() - done));
    }
}

CHANEST_SIMD void shift_frequency(const cfloat* in, cdouble gain, double frequency,
                                  span<cfloat> out)
{
    constexpr std::size_t run = 128;
    std::array<cfloat, run> within;
    fill_phasors(1, frequency, within);
    const cdouble turn = phasor(frequency * run);
    for (std::size_t done = 0; done < out.size(); done += run, gain *= turn) {
        multiply_scaled(cfloat(gain), within.data(), in + done, &out[done],
                        std::min(run, out.size() - done));
    }
}

CHANEST_SIMD void weigh_rows(span<const cfloat> weights, bool conjugate, const cfloat* rows,
                             int stride, int width, cfloat* out)
{
    const float sign = conjugate ? -1 : 1;
    for (int left = padded_width(width) / 4; left > 0;) {
        // Fewer than three groups leave the adders waiting, so five are split as three and two.
        const int quads = left == 5 || left == 6 ? 3 : std::min(left, 4);
        switch (quads) {
        case 1:
            weigh_columns<1>(weights, sign, rows, stride, out);
            break;
        case 2:
            weigh_columns<2>(weights, sign, rows, stride, out);
            break;
        case 3:
            weigh_columns<3>(weights, sign, rows, stride, out);
            break;
        default:
            weigh_columns<4>(weights, sign, rows, stride, out);
        }
        left -= quads;
        rows += 4 * quads;
        out += 4 * quads;
    }
}

} // namespace gr::chanest::dsp
