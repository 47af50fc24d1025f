// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/carrier/noncircularity.h"

#include "dsp/carrier/chirp.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::chanest::dsp {
namespace {

constexpr int bins_per_group = 8;  // enough to give a level, few enough to share a phase
constexpr int most_band_parts = 8; // each allows a phase of its own, and costs evidence

struct envelope_shape {
    double duty = 0;  // the share of the block that the power fills
    double delay = 0; // its centroid, in blocks from the middle
};

envelope_shape measure_envelope(span<const cfloat> samples)
{
    constexpr int slice_len = 8; // samples: a few symbols, so that the modulation averages out
    const int slices = std::max<int>(samples.size() / slice_len, 1);
    double sum = 0, moment = 0, squares = 0, neighbours = 0, previous = 0;
    for (int i = 0; i < slices; ++i) {
        double energy = 0;
        const std::size_t end = samples.size() * (i + 1) / slices;
        for (std::size_t n = samples.size() * i / slices; n < end; ++n) {
            energy += power(samples[n]);
        }
        sum += energy;
        moment += energy * ((i + 0.5) / slices - 0.5);
        squares += energy * energy;
        neighbours += energy * previous;
        previous = energy;
    }
    if (sum == 0) {
        return {};
    }
    // Products of neighbours are not inflated by a slice's own noise; squares catch a lone click.
    constexpr double without_noise = 0.8; // a little under 1 / (1 + 1 / slice_len)
    const double spread = slices * std::max(neighbours, without_noise * squares);
    return { std::min(1.0, sum * sum / spread), moment / sum };
}

/// -ln of the chance that a sum of `terms` unit exponentials exceeds `x`.
double gamma_tail_exponent(int terms, double x)
{
    double series = 0, term = 1;
    for (int i = 1; i <= terms; ++i) {
        series += term;
        term *= x / i;
    }
    return x - std::log(series);
}

} // namespace

noncircularity_test::noncircularity_test(int block_len)
    : d_fft(block_len, fft::forward),
      d_groups(((block_len - 1) / 2 + bins_per_group - 1) / bins_per_group)
{
}

/// Returns the number of bins that the products fill, which is small for a comb of lines.
double noncircularity_test::gather_groups()
{
    const int size = d_fft.size();
    std::fill(d_groups.begin(), d_groups.end(), group());
    double magnitudes = 0, squares = 0;
    for (int k = 1; 2 * k < size; ++k) {
        const cdouble upper = d_fft.out()[k];
        const cdouble lower = d_fft.out()[size - k];
        group& sums = d_groups[(k - 1) / bins_per_group];
        sums.product += upper * lower;
        sums.upper += power(upper);
        sums.lower += power(lower);
        const double square = power(upper) * power(lower);
        magnitudes += std::sqrt(square);
        squares += square;
    }
    // The products of a Gaussian signal vary enough to halve this ratio.
    return squares > 0 ? 2 * magnitudes * magnitudes / squares : 0;
}

/// Cuts the band into parts of equal weight, and keeps the outcome in `best` if it is better.
void noncircularity_test::compare_halves(int parts, double pairs_per_bin, result& best) const
{
    double total_weight = 0, total_power = 0;
    for (const group& sums : d_groups) {
        total_weight += sums.upper * sums.lower;
        total_power += sums.upper + sums.lower;
    }
    const auto part_at = [&](double weight) {
        return std::min(parts - 1, static_cast<int>(parts * weight / total_weight));
    };

    std::array<group, most_band_parts> totals{};
    std::array<double, most_band_parts> weights{};
    double weight = 0;
    for (const group& sums : d_groups) {
        const int part = part_at(weight);
        totals[part].product += sums.product;
        totals[part].upper += sums.upper;
        totals[part].lower += sums.lower;
        weights[part] += sums.upper * sums.lower;
        weight += sums.upper * sums.lower;
    }

    // Among K circular pairs, a squared coherence above c has the chance (1 - c)^(K - 1).
    constexpr double highest_coherence = 0.95; // K is an estimate, so no few pairs may prove much
    double exponent = 0, coherent = 0;
    for (int part = 0; part < parts; ++part) {
        if (weights[part] > 0) {
            const double both = totals[part].upper * totals[part].lower;
            const double pairs = pairs_per_bin * bins_per_group * both / weights[part];
            const double squared = std::min(power(totals[part].product) / both, highest_coherence);
            exponent -= std::max(pairs - 1, 0.0) * std::log1p(-squared);
            coherent += std::abs(totals[part].product);
        }
    }
    const double evidence = gamma_tail_exponent(parts, exponent) - std::log2(parts);
    if (evidence <= best.evidence) {
        return;
    }
    best.evidence = evidence;
    best.coherence = 2 * coherent / total_power;

    // Half of the coherent power lies within a quarter of the symbol rate of the carrier.
    double groups = 0, missing = coherent / 2;
    weight = 0;
    for (const group& sums : d_groups) {
        const cdouble total = totals[part_at(weight)].product;
        const double share = (sums.product * std::polar(1.0, -std::arg(total))).real();
        if (share >= missing) {
            groups += missing / share;
            break;
        }
        missing -= share;
        groups += 1;
        weight += sums.upper * sums.lower;
    }
    best.bandwidth = 4 * groups * bins_per_group / d_fft.size();
}

noncircularity_test::result noncircularity_test::measure(span<const cfloat> samples,
                                                         double frequency)
{
    require(static_cast<int>(samples.size()) == d_fft.size(),
            "the test needs exactly one block of samples");
    remove_chirp(samples, { 0, frequency, 0 }, d_fft.in());
    d_fft.execute();
    const double filled_bins = gather_groups();
    if (filled_bins == 0) {
        return {};
    }

    double magnitude = 0, weight = 0;
    for (const group& sums : d_groups) {
        magnitude += std::sqrt(sums.upper * sums.lower);
        weight += sums.upper * sums.lower;
    }
    const double smooth_bins = bins_per_group * magnitude * magnitude / weight;
    const envelope_shape envelope = measure_envelope(samples);
    const double pairs_per_bin = envelope.duty * std::min(1.0, filled_bins / smooth_bins);

    result best;
    best.pairs = pairs_per_bin * smooth_bins;
    best.duty = envelope.duty;
    best.delay = envelope.delay;
    for (int parts = 1; parts <= most_band_parts; parts *= 2) {
        compare_halves(parts, pairs_per_bin, best);
    }
    return best;
}

} // namespace gr::chanest::dsp
