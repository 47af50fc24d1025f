// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/code/constellation.h"

#include "dsp/code/square_qam.h"
#include "dsp/common/vector_ops.h"

#include <algorithm>
#include <array>
#include <limits>

namespace gr::chanest::dsp {
namespace {

constexpr std::array<const char*, 5> modulation_names = { "bpsk", "qpsk", "16qam", "64qam",
                                                          "256qam" };

/// Calls `visit` with the square_qam of `kind`.
template <class Visitor>
auto with_square(modulation kind, Visitor&& visit)
{
    switch (kind) {
    case modulation::bpsk:
        return visit(square_qam<0>());
    case modulation::qpsk:
        return visit(square_qam<1>());
    case modulation::qam16:
        return visit(square_qam<2>());
    case modulation::qam64:
        return visit(square_qam<3>());
    default:
        return visit(square_qam<4>());
    }
}

float half_distance(modulation kind)
{
    return with_square(kind, [](auto square) { return square.unit(); });
}

/// The level of one axis, in half distances, from its Gray-coded bits.
int axis_level(const std::uint8_t* bits, int count)
{
    int index = 0;
    for (int i = 0; i < count; ++i) {
        index = 2 * index + ((index ^ bits[i]) & 1);
    }
    return 2 * index + 1 - (1 << count);
}

/// Some symbols, for constellations that are searched point by point. The inner loops run over
/// these, and so vectorise.
struct symbol_batch {
    static constexpr int size = 16;
    using values = std::array<float, size>;

    symbol_batch(span<const cfloat> equalized, std::size_t first)
        : count(std::min<std::size_t>(size, equalized.size() - first))
    {
        for (int i = 0; i < count; ++i) {
            re[i] = equalized[first + i].real();
            im[i] = equalized[first + i].imag();
        }
    }

    float distance(int i, cfloat point) const { return power(cfloat(re[i], im[i]) - point); }

    /// The distance to the nearest of the points whose index has `value` under `mask`.
    values nearest(span<const cfloat> points, unsigned mask = 0, unsigned value = 0) const
    {
        values least;
        least.fill(std::numeric_limits<float>::max());
        for (unsigned p = 0; p < points.size(); ++p) {
            if ((p & mask) == value) {
#pragma omp simd
                for (int i = 0; i < size; ++i) {
                    least[i] = std::min(least[i], distance(i, points[p]));
                }
            }
        }
        return least;
    }

    int count;
    values re{};
    values im{};
};

/// Symbols `first` onwards of constellation::soft_symbols(), as many as a batch holds.
void weigh_points(span<const cfloat> points, int bits, span<const cfloat> equalized,
                  span<const float> sinr, span<const float> prior, std::size_t first,
                  span<cfloat> mean, span<float> variance)
{
    const symbol_batch batch(equalized, first);
    symbol_batch::values precision{};
    std::copy_n(&sinr[first], batch.count, precision.begin());
    const auto costs = [&](unsigned p) {
        symbol_batch::values cost;
#pragma omp simd
        for (int i = 0; i < symbol_batch::size; ++i) {
            cost[i] = precision[i] * batch.distance(i, points[p]);
        }
        for (int bit = 0; bit < bits && !prior.empty(); ++bit) {
            for (int i = 0; i < batch.count && (p >> bit & 1); ++i) {
                cost[i] -= prior[(first + i) * bits + bit];
            }
        }
        return cost;
    };
    symbol_batch::values least = costs(0);
    for (unsigned p = 1; p < points.size(); ++p) {
        const symbol_batch::values cost = costs(p);
#pragma omp simd
        for (int i = 0; i < symbol_batch::size; ++i) {
            least[i] = std::min(least[i], cost[i]);
        }
    }
    symbol_batch::values total{}, re{}, im{}, second{};
    for (unsigned p = 0; p < points.size(); ++p) {
        const symbol_batch::values cost = costs(p);
#pragma omp simd
        for (int i = 0; i < symbol_batch::size; ++i) {
            const float weight = fast_exp(std::min(0.0f, least[i] - cost[i]));
            total[i] += weight;
            re[i] += weight * points[p].real();
            im[i] += weight * points[p].imag();
            second[i] += weight * power(points[p]);
        }
    }
    for (int i = 0; i < batch.count; ++i) {
        const float inverse = 1 / total[i];
        mean[first + i] = { re[i] * inverse, im[i] * inverse };
        variance[first + i] = std::max(second[i] * inverse - power(mean[first + i]), 0.0f);
    }
}

} // namespace

modulation parse_modulation(const std::string& name)
{
    const auto found = std::find(modulation_names.begin(), modulation_names.end(), name);
    require(found != modulation_names.end(),
            "unknown constellation '" + name + "': use bpsk, qpsk, 16qam, 64qam or 256qam");
    return static_cast<modulation>(found - modulation_names.begin());
}

const char* name_of(modulation kind) { return modulation_names[static_cast<int>(kind)]; }

void map_bits(modulation kind, span<const std::uint8_t> bits, span<cfloat> symbols)
{
    const int count = bits_per_symbol(kind);
    const int imag_bits = count / 2;
    const int real_bits = count - imag_bits;
    const float unit = half_distance(kind);
    const std::uint8_t* next = bits.data();
    for (cfloat& symbol : symbols) {
        symbol = { unit * axis_level(next, real_bits),
                   unit * axis_level(next + real_bits, imag_bits) };
        next += count;
    }
}

constellation::constellation(modulation kind)
    : d_kind(kind), d_bits(bits_per_symbol(kind)),
      d_least_distance(4 * half_distance(kind) * half_distance(kind))
{
}

constellation::constellation(span<const cfloat> points) : d_points(points.begin(), points.end())
{
    const float total = energy(points.data(), points.size());
    require(points.size() <= max_points && total > 0 && std::isfinite(total),
            "constellation must have 1 to 4096 finite points, not all zero");
    d_scale = std::sqrt(points.size() / total);
    copy_scaled(d_scale, points.data(), d_points.data(), points.size());
    while ((std::size_t{ 2 } << d_bits) <= points.size()) {
        ++d_bits;
    }
    d_least_distance = 4; // that of BPSK, which no constellation of unit energy exceeds
    for (std::size_t i = 0; i < d_points.size(); ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            const float distance = power(d_points[i] - d_points[j]);
            d_least_distance =
                distance > 0 ? std::min(d_least_distance, distance) : d_least_distance;
        }
    }
}

CHANEST_SIMD void constellation::soft_bits(span<const cfloat> equalized, span<const float> sinr,
                                           span<float> llr) const
{
    if (d_points.empty()) {
        return with_square(d_kind, [&](auto square) {
            square.soft_bits(as_floats(equalized.data()), sinr.data(), equalized.size(),
                             llr.data());
        });
    }
    for (std::size_t first = 0; first < equalized.size(); first += symbol_batch::size) {
        const symbol_batch batch(equalized, first);
        for (int bit = 0; bit < d_bits; ++bit) {
            const auto to_zero = batch.nearest(d_points, 1U << bit, 0);
            const auto to_one = batch.nearest(d_points, 1U << bit, 1U << bit);
            for (int i = 0; i < batch.count; ++i) {
                llr[(first + i) * d_bits + bit] = (to_zero[i] - to_one[i]) * sinr[first + i];
            }
        }
    }
}

CHANEST_SIMD void constellation::soft_symbols(span<const cfloat> equalized, span<const float> sinr,
                                              span<const float> prior, span<cfloat> mean,
                                              span<float> variance) const
{
    if (d_points.empty()) {
        return with_square(d_kind, [&](auto square) {
            const float* iq = as_floats(equalized.data());
            if (prior.empty()) {
                square.template soft_symbols<false>(iq, sinr.data(), nullptr, equalized.size(),
                                                    as_floats(mean.data()), variance.data());
            } else {
                square.template soft_symbols<true>(iq, sinr.data(), prior.data(), equalized.size(),
                                                   as_floats(mean.data()), variance.data());
            }
        });
    }
    for (std::size_t first = 0; first < equalized.size(); first += symbol_batch::size) {
        weigh_points(d_points, d_bits, equalized, sinr, prior, first, mean, variance);
    }
}

CHANEST_SIMD void constellation::distances(span<const cfloat> equalized, span<float> squared) const
{
    if (d_points.empty()) {
        return with_square(d_kind, [&](auto square) {
            square.distances(as_floats(equalized.data()), equalized.size(), squared.data());
        });
    }
    for (std::size_t first = 0; first < equalized.size(); first += symbol_batch::size) {
        const symbol_batch batch(equalized, first);
        std::copy_n(batch.nearest(d_points).begin(), batch.count, &squared[first]);
    }
}

} // namespace gr::chanest::dsp
