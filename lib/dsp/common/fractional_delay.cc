// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/common/fractional_delay.h"

#include "dsp/common/simd.h"

#include <cmath>

namespace gr::chanest::dsp {

namespace {

constexpr int sinc_phases = 128;

/// By its power series, since libc++ has no std::cyl_bessel_i.
double bessel_i0(double x)
{
    double sum = 0;
    double term = 1;
    for (int k = 1; sum + term > sum; ++k) {
        sum += term;
        term *= x * x / (4.0 * k * k);
    }
    return sum;
}

/// interpolation_taps() at fractions of 0, 1/sinc_phases ... 1, as rows.
const std::vector<sinc_taps>& sinc_table()
{
    static const std::vector<sinc_taps> table = [] {
        constexpr double kaiser_beta = 6.1;
        const double peak = bessel_i0(kaiser_beta);
        std::vector<sinc_taps> rows(sinc_phases + 1);
        for (int phase = 0; phase <= sinc_phases; ++phase) {
            for (int tap = 0; tap < 2 * sinc_reach; ++tap) {
                const double time = tap - (sinc_reach - 1) - double(phase) / sinc_phases;
                const double edge = std::sqrt(1 - time * time / (sinc_reach * sinc_reach));
                const double window = bessel_i0(kaiser_beta * edge) / peak;
                const bool whole = time == std::round(time);
                rows[phase][tap] = whole ? time == 0 : window * std::sin(pi * time) / (pi * time);
            }
        }
        return rows;
    }();
    return table;
}

sinc_taps blend_sinc_rows(const sinc_taps* table, double fraction)
{
    const int phase = std::min(int(fraction * sinc_phases), sinc_phases - 1);
    const float blend = fraction * sinc_phases - phase;
    sinc_taps taps;
    for (std::size_t tap = 0; tap < taps.size(); ++tap) {
        taps[tap] = table[phase][tap] + blend * (table[phase + 1][tap] - table[phase][tap]);
    }
    return taps;
}

CHANEST_SIMD cfloat interpolate_at(const sinc_taps* table, const cfloat* first, double fraction)
{
    const sinc_taps taps = blend_sinc_rows(table, fraction);
    const auto* parts = reinterpret_cast<const float*>(first);
    float real = 0;
    float imag = 0;
#pragma omp simd reduction(+ : real, imag)
    for (int tap = 0; tap < 2 * sinc_reach; ++tap) {
        real += taps[tap] * parts[2 * tap];
        imag += taps[tap] * parts[2 * tap + 1];
    }
    return { real, imag };
}

} // namespace

sinc_taps interpolation_taps(double fraction)
{
    return blend_sinc_rows(sinc_table().data(), fraction);
}

void clock_resampler::process(span<const cfloat> in, std::vector<cfloat>& out)
{
    d_history.insert(d_history.end(), in.begin(), in.end());
    const sinc_taps* table = sinc_table().data();
    const std::ptrdiff_t starts = std::ptrdiff_t(d_history.size()) - (2 * sinc_reach - 1);
    std::ptrdiff_t first = 0;
    if (d_step == 1 && d_fraction == 0 && starts > 0) {
        const auto centre = d_history.begin() + (sinc_reach - 1);
        out.insert(out.end(), centre, centre + starts);
        first = starts;
    }
    while (first < starts) {
        out.push_back(interpolate_at(table, &d_history[first], d_fraction));
        const int whole = int(d_fraction + d_step);
        d_fraction += d_step - whole;
        first += whole;
    }
    d_history.erase(d_history.begin(), d_history.begin() + first);
}

double clock_resampler::backlog() const
{
    return (double(d_history.size()) - (sinc_reach - 1) - d_fraction) / d_step;
}

} // namespace gr::chanest::dsp
