// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/carrier/band_finder.h"

#include "dsp/common/simd.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace gr::chanest::dsp {
namespace {

constexpr int bins_per_cell = 16;       // enough to make the level of noise steady to 1 dB
constexpr int median_reach = 3;         // cells on each side that set a cell's expected level
constexpr float log_cell_spread = 0.27; // standard deviation of the logarithm of a cell of noise
constexpr double dynamic_range = 1e-8;  // below this share of the input lie rounding errors
constexpr int tapers_per_window = 8;    // an eighth at each end keeps leakage low, and most energy
constexpr int narrowest_cells = 4;      // the running median takes anything narrower for a tone
constexpr double width_ratio = 1.26;    // three widths an octave, so one fits a band within 12%
constexpr double widest_share = 0.8;    // of the spectrum: a band needs sides to be compared with
constexpr int places_per_width = 10;    // so one place fits a band within 5% of its width

/// The first size from `least` that is a whole number of cells in each half, and quick to
/// transform.
int fast_fft_len(int least)
{
    constexpr int unit = 2 * bins_per_cell;
    for (int units = (least + unit - 1) / unit;; ++units) {
        int rest = units;
        for (const int factor : { 2, 3, 5 }) {
            while (rest % factor == 0) {
                rest /= factor;
            }
        }
        if (rest == 1) {
            return units * unit;
        }
    }
}

/// Writes the scaled samples less their mean, and returns their power with it.
CHANEST_SIMD double copy_without_mean(span<const cfloat> in, float gain, cfloat* __restrict out)
{
    double re = 0, im = 0, energy = 0;
#pragma omp simd reduction(+ : re, im, energy)
    for (std::size_t n = 0; n < in.size(); ++n) {
        const float x = gain * in[n].real();
        const float y = gain * in[n].imag();
        re += x;
        im += y;
        energy += x * x + y * y;
    }
    const auto count = static_cast<double>(std::max<std::size_t>(in.size(), 1));
    const cfloat mean(re / count, im / count);
    for (std::size_t n = 0; n < in.size(); ++n) {
        out[n] = gain * in[n] - mean;
    }
    return energy / count;
}

CHANEST_SIMD void measure_cells(const cfloat* bins, float scale, span<float> powers, float* cells)
{
    for (std::size_t k = 0; k < powers.size(); ++k) {
        powers[k] = scale * power(bins[k]);
    }
    for (std::size_t cell = 0; cell < powers.size() / bins_per_cell; ++cell) {
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int k = 0; k < bins_per_cell; ++k) {
            sum += powers[cell * bins_per_cell + k];
        }
        cells[cell] = sum / bins_per_cell;
    }
}

/// out(i) is the median of in(i) to in(i + 2 median_reach). A fixed network of exchanges
/// vectorises.
CHANEST_SIMD void running_median(const float* __restrict in, span<float> out)
{
    constexpr int size = 2 * median_reach + 1;
#pragma omp simd
    for (std::size_t i = 0; i < out.size(); ++i) {
        float a = in[i], b = in[i + 1], c = in[i + 2], d = in[i + 3];
        float e = in[i + 4], f = in[i + 5], g = in[i + 6];
        const auto order = [](float& low, float& high) {
            const float least = low < high ? low : high;
            high = low < high ? high : low;
            low = least;
        };
        for (int round = 0; round < (size + 1) / 2; ++round) {
            order(a, b), order(c, d), order(e, f);
            order(b, c), order(d, e), order(f, g);
        }
        out[i] = d;
    }
}

} // namespace

band_finder::band_finder(int window_len, bool real_input)
    : d_window_len(window_len), d_real_input(real_input),
      d_fft(fast_fft_len(window_len), fft::forward),
      d_bin_count(real_input ? fft_len() / 2 : fft_len()),
      d_cell_count(d_bin_count / bins_per_cell), d_ramp(window_len / tapers_per_window),
      d_power(d_bin_count), d_is_tone(d_bin_count), d_raw_cells(d_cell_count + 2 * median_reach),
      d_cells(d_cell_count), d_log_sums(d_cell_count + 1)
{
    require(d_cell_count > 2 * median_reach, "the window is too short");
    for (std::size_t n = 0; n < d_ramp.size(); ++n) {
        d_ramp[n] = 0.5 - 0.5 * std::cos(pi * (n + 0.5) / d_ramp.size());
    }
    for (double width = narrowest_cells; width < widest_share * d_cell_count;
         width *= width_ratio) {
        const int cells = std::lround(width);
        const int step = std::max(1, cells / places_per_width);
        const int places = real_input ? d_cell_count - cells + 1 : d_cell_count;
        d_scales.push_back({ cells, step, std::vector<float>((places + step - 1) / step) });
    }
}

/// Where a bin of any sign lies in the FFT's output, or -1 if it does not count.
int band_finder::index_of(int bin) const
{
    if (bin >= 0 && bin < d_bin_count) {
        return bin;
    }
    return d_real_input ? -1 : (bin % d_bin_count + d_bin_count) % d_bin_count;
}

void band_finder::analyse(span<const cfloat> samples, int offset, float gain)
{
    cfloat* first = d_fft.in() + offset;
    std::fill(d_fft.in(), first, cfloat());
    std::fill(first + samples.size(), d_fft.in() + d_window_len, cfloat());
    d_input_power = copy_without_mean(samples, gain, first);
    for (std::size_t n = 0; n < std::min(d_ramp.size(), samples.size()); ++n) {
        first[n] *= d_ramp[n];
        first[samples.size() - 1 - n] *= d_ramp[n];
    }
    d_fft.execute();

    float* cells = d_raw_cells.data() + median_reach;
    measure_cells(d_fft.out(), 1.0 / d_window_len / fft_len(), d_power, cells);
    for (int i = 1; i <= median_reach; ++i) {
        cells[-i] = cells[d_real_input ? median_reach + i : d_cell_count - i];
        cells[d_cell_count - 1 + i] =
            cells[d_real_input ? d_cell_count - 1 - median_reach - i : i - 1];
    }
    running_median(d_raw_cells.data(), d_cells);
    remove_tones();

    const auto floor = static_cast<float>(dynamic_range * d_input_power / d_bin_count + 1e-30);
    for (int cell = 0; cell < d_cell_count; ++cell) {
        d_log_sums[cell + 1] = d_log_sums[cell] + std::log(d_cells[cell] + floor);
    }
}

/// Marks bins far above the running median in d_cells, with their skirts, and then replaces
/// the medians by the mean of what is left.
void band_finder::remove_tones()
{
    constexpr float tone_ratio = 12;  // a bin of noise exceeds it with a chance of exp(-12)
    constexpr float skirt_ratio = 2;  // and this one time in seven, so a skirt soon ends in noise
    constexpr float cell_ratio = 1.5; // such a bin lifts its cell by 11/16, so others are skipped
    const auto exceeds = [&](int k, float ratio) {
        return k >= 0 && !d_is_tone[k] && d_power[k] > ratio * d_cells[k / bins_per_cell];
    };
    std::fill(d_is_tone.begin(), d_is_tone.end(), 0);
    const float* raw = d_raw_cells.data() + median_reach;
    for (int cell = 0; cell < d_cell_count; ++cell) {
        if (raw[cell] < cell_ratio * d_cells[cell]) {
            continue;
        }
        for (int k = cell * bins_per_cell; k < (cell + 1) * bins_per_cell; ++k) {
            if (!exceeds(k, tone_ratio)) {
                continue;
            }
            d_is_tone[k] = 1;
            for (const int side : { -1, 1 }) {
                for (int j = k + side; exceeds(index_of(j), skirt_ratio); j += side) {
                    d_is_tone[index_of(j)] = 1;
                }
            }
        }
    }
    constexpr std::array<char, bins_per_cell> no_tones{};
    for (int cell = 0; cell < d_cell_count; ++cell) {
        const int first = cell * bins_per_cell;
        if (std::equal(no_tones.begin(), no_tones.end(), &d_is_tone[first])) {
            d_cells[cell] = raw[cell];
            continue;
        }
        float sum = 0;
        for (int k = first; k < first + bins_per_cell; ++k) {
            sum += d_is_tone[k] ? d_cells[cell] : d_power[k];
        }
        d_cells[cell] = sum / bins_per_cell;
    }
}

/// Complex spectra wrap around. Real ones end, and a stretch wholly past the end is -infinity.
float band_finder::mean_log_level(int first_cell, int count) const
{
    int end = first_cell + count;
    if (d_real_input) {
        first_cell = std::max(first_cell, 0);
        end = std::min(end, d_cell_count);
        if (end <= first_cell) {
            return -std::numeric_limits<float>::infinity();
        }
    }
    const auto sum_to = [&](int cell) {
        if (cell < 0) {
            return d_log_sums[cell + d_cell_count] - d_log_sums.back();
        }
        return cell > d_cell_count ? d_log_sums[cell - d_cell_count] + d_log_sums.back()
                                   : d_log_sums[cell];
    };
    return static_cast<float>(sum_to(end) - sum_to(first_cell)) / (end - first_cell);
}

void band_finder::score(scale& bands) const
{
    const int width = bands.width;
    const int side = std::min(std::max(width / 2, median_reach), (d_cell_count - width + 1) / 2);
    const float per_deviation = 1 / (log_cell_spread * std::sqrt(1.0F / width + 1.0F / side));
    const float per_width = 1.0F / width;
    const float per_side = 1.0F / side;
    for (std::size_t i = 0; i < bands.scores.size(); ++i) {
        const int first = static_cast<int>(i) * bands.step;
        float within = 0, beside = 0;
        if (first >= side && first + width + side <= d_cell_count) { // the quick and usual case
            const double* sums = &d_log_sums[first];
            within = per_width * static_cast<float>(sums[width] - sums[0]);
            beside = per_side * static_cast<float>(std::max(sums[0] - sums[-side],
                                                            sums[width + side] - sums[width]));
        } else {
            within = mean_log_level(first, width);
            beside =
                std::max(mean_log_level(first - side, side), mean_log_level(first + width, side));
        }
        bands.scores[i] = per_deviation * (within - beside);
    }
}

/// Whether no band of about the same place and width scores higher.
bool band_finder::is_best_nearby(std::size_t scale_index, int position) const
{
    const scale& own = d_scales[scale_index];
    const std::size_t end = std::min(scale_index + 2, d_scales.size());
    for (std::size_t s = scale_index == 0 ? 0 : scale_index - 1; s < end; ++s) {
        const scale& other = d_scales[s];
        const int count = static_cast<int>(other.scores.size());
        const int aligned = (position * own.step + (own.width - other.width) / 2) / other.step;
        const int reach = own.width / 2 / other.step;
        for (int i = aligned - reach; i <= aligned + reach; ++i) {
            const bool exists = !d_real_input || (i >= 0 && i < count);
            if (exists && other.scores[(i + count) % count] > own.scores[position]) {
                return false;
            }
        }
    }
    return true;
}

/// The skirts of a strong signal stand above the noise far out, so a band whose power is
/// mostly in a small part of it shrinks to that part.
band band_finder::describe(int first_cell, int count) const
{
    constexpr double tail = 0.05;     // of the power at each end, which leaves the 90% bandwidth
    constexpr double widening = 1.25; // from that to about the whole main lobe
    const auto power_at = [&](int cell) { return bins_per_cell * d_cells[cell % d_cell_count]; };
    const int end = first_cell + count;
    double total = 0;
    for (int cell = first_cell; cell < end; ++cell) {
        total += power_at(cell);
    }
    int low = first_cell, high = end;
    for (double left = tail * total; left > power_at(low); ++low) {
        left -= power_at(low);
    }
    for (double left = tail * total; left > power_at(high - 1); --high) {
        left -= power_at(high - 1);
    }
    const double cell_width = static_cast<double>(bins_per_cell) / fft_len();
    if (2 * (high - low) < count) {
        return { std::remainder(cell_width * (low + high) / 2, 1.0),
                 cell_width * std::max<double>(widening * (high - low), narrowest_cells), total };
    }
    return { std::remainder(cell_width * (first_cell + end) / 2, 1.0), cell_width * count, total };
}

void band_finder::find_bands(int narrowest, std::vector<band>& bands)
{
    constexpr float least_score = 2.5; // deviations; low, since each band is tested later
    for (scale& each : d_scales) {
        if (2 * each.width * bins_per_cell >= narrowest) {
            score(each);
        }
    }
    for (std::size_t s = 0; s < d_scales.size(); ++s) {
        const scale& each = d_scales[s];
        const int bins = each.width * bins_per_cell;
        if (bins < narrowest) {
            continue;
        }
        for (int i = 0; i < static_cast<int>(each.scores.size()); ++i) {
            if (each.scores[i] < least_score || !is_best_nearby(s, i)) {
                continue;
            }
            band found = describe(i * each.step, each.width);
            found.score = each.scores[i];
            if (found.width * fft_len() >= narrowest) {
                bands.push_back(found);
            }
        }
    }
}

double band_finder::extract(int centre, int width, bool keep_tones, span<cfloat> bins) const
{
    // Flat over most of the band, and at half power near its edges, as a matched filter is.
    constexpr float flat = 0.4;
    constexpr float stop = 0.65;
    const int size = static_cast<int>(bins.size());
    const bool whole = width == fft_len();
    const int reach = std::min<int>(stop * width, fft_len() / 2);
    const float scale = 1 / std::sqrt(static_cast<float>(d_window_len) * fft_len());
    std::fill(bins.begin(), bins.end(), cfloat());
    double passed = 0;
    for (int k = -reach; k < reach; ++k) {
        const int index = index_of(centre + k);
        if (index < 0 || (d_is_tone[index] && !keep_tones)) {
            continue;
        }
        const float edge = (std::abs(k) / static_cast<float>(width) - flat) / (stop - flat);
        const float response = whole || edge <= 0 ? 1 : 1 - edge * edge;
        bins[bin_of(k, size)] = d_fft.out()[index] * (response * scale);
        passed += response * response * d_power[index];
    }
    return passed > dynamic_range * d_input_power ? passed : 0;
}

double band_finder::power_between(int first, int last, bool tones) const
{
    double sum = 0;
    for (int k = first; k <= last; ++k) {
        const int index = index_of(k);
        sum += index >= 0 && (d_is_tone[index] != 0) == tones ? d_power[index] : 0;
    }
    return sum;
}

} // namespace gr::chanest::dsp
