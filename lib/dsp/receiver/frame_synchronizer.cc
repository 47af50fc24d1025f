// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/frame_synchronizer.h"

#include "dsp/receiver/alias_check.h"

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

frame_synchronizer::frame_synchronizer(const resource_grid& grid, int n_antennas, bool centres)
    : d_n_antennas(n_antennas), d_centres(centres), d_demodulator(grid.band()),
      d_estimator(grid, n_antennas), d_equalizer(grid.band()), d_unknown_noise(n_antennas)
{
}

observation frame_synchronizer::seen(const resource_grid& grid) const
{
    return { grid, d_received, d_sent, d_unknown_noise };
}

void frame_synchronizer::demodulate(const resource_grid& grid, span<const cfloat> samples)
{
    d_demodulator.demodulate(grid, samples, d_state.frequency, d_state.timing_shift, d_cells);
    d_received.load(grid, d_cells);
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
        d_state.frequency = frequency;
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
    const double found = d_state.frequency;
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

void frame_synchronizer::shift(const resource_grid& grid, span<const cfloat> samples, double offset)
{
    d_state.frequency += offset / grid.symbol_period();
    demodulate(grid, samples);
    for (int a = 0; a < d_n_antennas; a++) {
        fading_tracker& tracker = d_estimator.tracker(a);
        tracker.assume(tracker.statistics(), tracker.noise_var());
    }
}

void frame_synchronizer::measure(const resource_grid& grid)
{
    d_estimator.write(seen(grid), d_channel);
    for (int a = 0; a < d_n_antennas; a++) {
        const float level = d_received.level[a];
        const float noise_var =
            d_equalizer.noise_alone(seen(grid), d_channel, a, d_channel.noise_var[a]);
        const double signal = mean_power(d_received.values.plane(a)) - noise_var;
        d_state.antennas[a] = { noise_var * level * level, band_snr(grid.band(), signal, noise_var),
                                d_estimator.tracker(a).statistics(level),
                                d_estimator.tracker(a).history() };
    }
    const int best = d_state.best_antenna();
    d_state.doppler =
        measure_fading(d_channel.response().plane(best), grid.width(), estimates::smoothed).doppler;
    d_state.delay_spread = delay_spread(grid.band(), d_state.antennas[best].statistics.shapes);
}

const channel_state& frame_synchronizer::synchronize(const resource_grid& grid,
                                                     span<const cfloat> samples,
                                                     const channel_state& known, span<cfloat> cells,
                                                     std::optional<double> frequency)
{
    d_cells = cells;
    d_state.frequency =
        frequency ? *frequency : d_demodulator.prefix_frequency(grid, samples, known.frequency);
    d_state.timing_shift = 0;
    d_state.antennas = known.antennas;
    d_state.antennas.resize(d_n_antennas);
    for (int a = 0; a < d_n_antennas; a++) {
        d_estimator.tracker(a).recall(d_state.antennas[a].history);
    }
    d_sent.reset(grid);
    demodulate(grid, samples);
    double offset = learn(!frequency);

    const fading_tracker& best = d_estimator.tracker(best_antenna());
    const auto [first, last] = best.delays().strong_span();
    d_state.timing_shift = best_shift(grid);
    d_state.paths = { first - d_state.timing_shift, last - d_state.timing_shift };
    if (d_state.timing_shift != 0 || std::abs(offset) > spoiling_offset * best.doppler()) {
        d_state.frequency += offset / grid.symbol_period();
        demodulate(grid, samples);
        offset = learn(!frequency);
    }
    if (std::abs(offset) > negligible_offset * best.doppler()) {
        shift(grid, samples, offset);
    }
    if (std::abs(d_state.frequency) * grid.symbol_period() > doubtful_offset && !frequency &&
        best.doppler() > ambiguous_doppler) {
        check_offset(grid, samples);
    }
    if (d_centres && !frequency) {
        d_estimator.write(seen(grid), d_channel);
        const span<const cfloat> response = d_channel.response().plane(best_antenna());
        shift(grid, samples,
              measure_fading(response, grid.width(), estimates::independent).frequency);
    }
    measure(grid);
    return d_state;
}

} // namespace gr::chanest::dsp
