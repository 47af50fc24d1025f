// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/frame_synchronizer.h"

#include "dsp/grid/alias_check.h"

#include <limits>

namespace gr::chanest::dsp {
namespace {

/// An offset below this share of the Doppler is left for the smoother to follow.
constexpr double negligible_offset = 0.05;

/// An offset above this share of the Doppler has spoilt the statistics, which are learnt again.
constexpr double spoiling_offset = 0.5;

/// In cycles a symbol. With this Doppler, the two edges of the fading spectrum can pass for those
/// of a spectrum half a cycle away, so an offset this large is checked.
constexpr double ambiguous_doppler = 0.15;
constexpr double doubtful_offset = 0.2;

/// A path between two samples has tails. Those that pass the end of the guard spoil about this many
/// samples, over one plus the path's distance from that end.
constexpr double tail_samples = 0.15;

/// The windows move only for a saving of this share of the noise, and a third of it for each
/// sample.
constexpr double worthwhile_saving = 0.03;

/// In samples. A path that is nearer than this to an alias of delay zero may be taken for early.
constexpr double alias_margin = 2.5;

/// The share of a path's power that becomes interference, if it has `margin` samples to spare.
double spill(double margin, int fft_len)
{
    return 2 * (std::max(-margin, 0.0) + tail_samples / (1 + std::max(margin, 0.0))) / fft_len;
}

} // namespace

double band_snr(const resource_grid& grid, double cell_power, double noise_var)
{
    constexpr double least_snr = 1e-3;
    return std::max(least_snr, cell_power / noise_var - 1) * grid.width() / grid.band().fft_len();
}

frame_synchronizer::frame_synchronizer(const resource_grid& grid, int n_antennas, bool memory)
    : d_n_antennas(n_antennas), d_memory(memory), d_demodulator(grid.band()),
      d_estimator(grid, n_antennas), d_equalizer(grid.band())
{
}

observation frame_synchronizer::seen(const resource_grid& grid) const
{
    return { grid, d_received, d_sent, d_frame.noise_var };
}

void frame_synchronizer::demodulate(const resource_grid& grid, span<const cfloat> samples)
{
    d_frame.cells.resize(std::size_t(d_n_antennas) * grid.n_symbols() * grid.width());
    d_demodulator.demodulate(grid, samples, d_frame.frequency, d_frame.timing_shift, d_frame.cells);
    d_received.load(grid, d_frame.cells);
    for (int a = 0; a < d_n_antennas; a++) {
        d_estimator.tracker(a).load(seen(grid), nullptr, a);
    }
}

double frame_synchronizer::learn(bool with_offset)
{
    // Each antenna counts by its SNR, up to where the fading and not the noise limits it.
    double sum = 0;
    double total = std::numeric_limits<double>::min();
    for (int a = 0; a < d_n_antennas; a++) {
        fading_tracker& tracker = d_estimator.tracker(a);
        const double offset = tracker.learn(0, with_offset);
        const double signal = mean_power(d_received.values.plane(a)) - tracker.noise_var();
        const double weight = std::pow(std::max(signal, 0.0) / tracker.doppler(), 2);
        sum += weight * offset;
        total += weight;
    }
    return sum / total;
}

void frame_synchronizer::check_offset(const resource_grid& grid, span<const cfloat> samples)
{
    // The wrong centre leaves more interference between carriers. Each symbol counts alike: the
    // few that are all pilots show only the frequency of their own moment.
    const int best = best_antenna();
    const auto noise_at = [&](double frequency) {
        d_frame.frequency = frequency;
        demodulate(grid, samples);
        learn(false);
        d_estimator.write(seen(grid), d_channel);
        float sum = 0;
        for (int k = 0; k < grid.n_symbols(); k++) {
            const cfloat* received = d_received.values.row(best, k);
            const cfloat* response = d_channel.response().row(best, k);
            for (const int n : grid.pilot_positions(k)) {
                sum += power(received[n] - response[n] * grid.known(k)[n]) /
                       grid.pilot_positions(k).size();
            }
        }
        return sum;
    };
    const double found = d_frame.frequency;
    const std::array tried = { found, std::remainder(found, 0.5 / grid.symbol_period()), 0.0 };
    std::array<float, tried.size()> noise;
    std::transform(tried.begin(), tried.end(), noise.begin(), noise_at);
    noise_at(tried[std::min_element(noise.begin(), noise.end()) - noise.begin()]);
}

int frame_synchronizer::best_antenna()
{
    const auto signal = [this](int a) {
        return mean_power(d_received.values.plane(a)) / d_estimator.tracker(a).noise_var();
    };
    int best = 0;
    for (int a = 1; a < d_n_antennas; a++) {
        best = signal(a) > signal(best) ? a : best;
    }
    return best;
}

int frame_synchronizer::best_shift(const resource_grid& grid)
{
    const int fft_len = grid.band().fft_len();
    const double guard_len = grid.symbol_period() - fft_len;
    // Earlier windows make the paths later, and none may reach its alias.
    const double latest = delay_period(grid) - alias_margin;
    const auto cost = [&](int shift) { // in units of the noise
        double sum = worthwhile_saving * (shift == 0 ? 0 : 1 + std::abs(shift) / 3.0);
        for (int a = 0; a < d_n_antennas; a++) {
            const delay_support& paths = d_estimator.tracker(a).delays().support();
            for (std::size_t l = 0; l < paths.shares.size(); l++) {
                const double delay = paths.delays[l] - shift;
                if (shift < 0 && delay > latest) {
                    return std::numeric_limits<double>::max();
                }
                sum += (spill(delay, fft_len) + spill(guard_len - delay, fft_len)) *
                       paths.shares[l] / (paths.noise_var * d_n_antennas);
            }
        }
        return sum;
    };
    int best = 0;
    double least = cost(0);
    for (const int direction : { -1, 1 }) {
        for (int shift = direction; std::abs(shift) <= guard_len; shift += direction) {
            const double now = cost(shift);
            if (now > cost(shift - direction) + 2 * worthwhile_saving) {
                break;
            }
            best = now < least ? shift : best;
            least = std::min(least, now);
        }
    }
    return best;
}

void frame_synchronizer::measure(const resource_grid& grid)
{
    d_estimator.write(seen(grid), d_channel);
    const int best = d_frame.best_antenna = best_antenna();
    d_frame.statistics.clear();
    d_frame.snr.resize(d_n_antennas);
    for (int a = 0; a < d_n_antennas; a++) {
        const float level = d_received.level[a];
        const float noise_var =
            d_equalizer.noise_alone(seen(grid), d_channel, a, d_channel.noise_var[a]);
        d_frame.noise_var[a] = noise_var * level * level;
        std::vector<cfloat>& shapes =
            d_frame.statistics.emplace_back(d_estimator.tracker(a).statistics()).shapes;
        d_frame.snr[a] = band_snr(grid, mean_power(d_received.values.plane(a)), noise_var);
        if (a == best) {
            d_frame.fading =
                measure_fading(d_channel.response().plane(a), grid.width(), estimates::smoothed);
            d_frame.delay_spread = delay_spread(grid.band(), shapes);
        }
        copy_scaled(level, shapes.data(), shapes.data(), shapes.size());
    }
}

const synchronized_frame& frame_synchronizer::synchronize(const resource_grid& grid,
                                                          span<const cfloat> samples,
                                                          std::optional<double> frequency)
{
    d_frame.frequency = frequency ? *frequency : d_demodulator.prefix_frequency(grid, samples);
    d_frame.timing_shift = 0;
    d_frame.noise_var.assign(d_n_antennas, 0);
    d_sent.reset(grid);
    demodulate(grid, samples);
    double offset = learn(!frequency);

    const fading_tracker& best = d_estimator.tracker(best_antenna());
    d_frame.delay_span = best.delays().strong_span();
    d_frame.timing_shift = best_shift(grid);
    if (d_frame.timing_shift != 0 || std::abs(offset) > spoiling_offset * best.doppler()) {
        d_frame.frequency += offset / grid.symbol_period();
        demodulate(grid, samples);
        offset = learn(!frequency);
    }
    if (std::abs(offset) > negligible_offset * best.doppler()) {
        d_frame.frequency += offset / grid.symbol_period();
        demodulate(grid, samples);
        for (int a = 0; a < d_n_antennas; a++) {
            fading_tracker& tracker = d_estimator.tracker(a);
            tracker.assume(tracker.statistics(), tracker.noise_var());
        }
    }
    if (std::abs(d_frame.frequency) * grid.symbol_period() > doubtful_offset && !frequency &&
        best.doppler() > ambiguous_doppler) {
        check_offset(grid, samples);
    }
    measure(grid);
    for (int a = 0; a < d_n_antennas && d_memory; a++) {
        d_estimator.tracker(a).remember();
    }
    return d_frame;
}

} // namespace gr::chanest::dsp
