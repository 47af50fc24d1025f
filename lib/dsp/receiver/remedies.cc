// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/remedies.h"

#include "dsp/front/gain_steps.h"
#include "dsp/front/stream_cleaner.h"

namespace gr::chanest::dsp {
namespace {

/// Symbols, two apart, whose powers differ by more than noise, the data or most fading make them.
constexpr float stepped_level = 2.5f;
/// A symbol with less than this share of the energy of the one before is mostly noise.
constexpr float least_filled = 0.25f;
/// The front end has found nothing if it takes less than this share of the noise.
constexpr double least_removed = 0.25;
/// As a share of the sample rate: the least that the front end takes.
constexpr double narrowest_band = 0.01;
/// In bits a cell. A remedy must gain this much, which chance does not: 0.3 dB.
constexpr double worthwhile_capacity = 0.1;
/// What undoing a step of 2.7 dB takes off pilot_roughness(). None that small is ever found.
constexpr double least_smoothing = 0.4;
/// Scatter hardly grows once many cells are wrong, so giving up an antenna takes a fall of 1.5 dB.
constexpr double most_scatter_left = 0.7;

double bandwidth_of(const resource_grid& grid)
{
    return std::max(double(grid.width()) / grid.band().fft_len(), narrowest_band);
}

bool clean_frame(const resource_grid& grid, float noise_var, span<cfloat> samples)
{
    stream_cleaner cleaner({ bandwidth_of(grid) });
    cleaner.push(samples);
    cleaner.finish();
    double removed = 0;
    const cfloat* clean = cleaner.at(0);
    for (cfloat& sample : samples) {
        if (std::isfinite(power(sample))) { // the others still erase their symbols
            removed += power(sample - *clean);
            sample = *clean;
        }
        clean++;
    }
    return removed > least_removed * noise_var * samples.size();
}

/// One symbol of one antenna's input.
template <class T>
span<T> symbol_of(const frame& given, span<T> input, int k)
{
    const resource_grid& grid = given.grid;
    return given.is_demodulated ? input.row(k, grid.width())
                                : input.subspan(grid.start(k), grid.start(k + 1) - grid.start(k));
}

/// Calls scale(a symbol's items, the energy that it was sent with, whether it is filled).
template <class Scale>
void scale_symbols(const frame& given, span<cfloat> input, Scale&& scale)
{
    const resource_grid& grid = given.grid;
    for (int k = 0; k < grid.n_symbols(); k++) {
        const span<cfloat> items = symbol_of(given, input, k);
        const float energy = grid.mean_energy(k);
        const bool is_filled = energy > least_filled * grid.mean_energy(std::max(k - 1, 0));
        copy_scaled(scale(items, energy, is_filled), items.data(), items.data(), items.size());
    }
}

/// The search takes the signal's own level as steady, so that is made so meanwhile.
bool undo_gain_steps(const frame& given, span<cfloat> samples)
{
    const auto scale_by_energy = [&](float exponent) {
        scale_symbols(given, samples, [=](span<cfloat>, float energy, bool is_filled) {
            return is_filled ? std::pow(energy, exponent) : 1;
        });
    };
    scale_by_energy(-0.5f);
    const auto [surge, step] = gain_step_remover(bandwidth_of(given.grid)).process(samples);
    scale_by_energy(0.5f);
    return surge || step;
}

/// Gives each symbol the power that it was sent with. That undoes steps too near an end of the
/// frame to be found, and flat fading along with them.
bool level_symbols(const frame& given, span<cfloat> input)
{
    bool stepped = false;
    std::array<float, 2> earlier{}; // a step may fall within the symbol between
    scale_symbols(given, input, [&](span<cfloat> items, float energy, bool is_filled) {
        const float level = is_filled ? mean_power(items) / energy : earlier[1];
        stepped |= earlier[0] > 0 &&
                   std::max(level, earlier[0]) > stepped_level * std::min(level, earlier[0]);
        earlier = { earlier[1], level };
        return level > 0 ? 1 / std::sqrt(level) : 0;
    });
    return stepped;
}

/// The squared changes, from symbol to symbol, in the logarithm of the pilots' power.
double pilot_roughness(const resource_grid& grid, const received_cells& received)
{
    double sum = 0;
    for (int a = 0; a < received.n_antennas(); a++) {
        double last = 0;
        for (int k = 0; k < grid.n_symbols(); k++) {
            double heard = 0;
            double sent = 0;
            for (const int position : grid.pilot_positions(k)) {
                heard += power(received.values.row(a, k)[position]);
                sent += power(grid.known(k)[position]);
            }
            if (heard > 0 && sent > 0) {
                sum += last > 0 ? std::pow(std::log(heard / sent / last), 2) : 0;
                last = heard / sent;
            }
        }
    }
    return sum;
}

/// The squared distances of the data cells from their points, capped so that no fade rules them.
double scatter(const resource_grid& grid, const equalized_cells& equalized)
{
    std::vector<cfloat> cells(grid.width());
    std::vector<float> squared(grid.width());
    double sum = 0;
    for (int k = 0; k < grid.n_symbols(); k++) {
        grid.for_each_run(k, [&](const resource_grid::data_run& run) {
            const std::size_t count = run.positions.size();
            gather(equalized.symbols.row(k), run.positions, cells.data());
            run.points.distances({ cells.data(), count }, { squared.data(), count });
            for (std::size_t i = 0; i < count; i++) {
                sum += std::min(run.points.least_distance(), squared[i]);
            }
        });
    }
    return sum;
}

} // namespace

bool has_helped(remedy cure, const resource_grid& grid, const detection_loop& before,
                const detection_loop& after)
{
    if (after.capacity(grid, false) <= before.capacity(grid, false) + worthwhile_capacity) {
        return false;
    }
    const double scatter_left =
        scatter(grid, after.equalized()) / scatter(grid, before.equalized());
    if (cure == remedy::drop_antenna) {
        return scatter_left < most_scatter_left;
    }
    const double smoothing =
        pilot_roughness(grid, before.received()) - pilot_roughness(grid, after.received());
    return cure == remedy::front_end ? scatter_left < 1 && smoothing > -least_smoothing
                                     : smoothing > least_smoothing;
}

bool apply_remedy(const attempt& how, const frame& given, const detection_loop& before,
                  span<cfloat> input)
{
    const int n_antennas = before.received().n_antennas();
    bool changed = false;
    for (int a = 0; a < n_antennas; a++) {
        const span<cfloat> own = input.row(a, input.size() / n_antennas);
        if (how.cure == remedy::front_end) {
            changed |= clean_frame(given.grid, before.noise_var(a), own);
        } else if (how.cure == remedy::gain_steps) {
            changed |= undo_gain_steps(given, own);
        } else if (how.cure == remedy::symbol_levels) {
            changed |= level_symbols(given, own);
        } else if (a == how.antenna) { // its weight is wrong if its noise comes and goes
            std::fill(own.begin(), own.end(), 0);
            changed = true;
        }
    }
    return changed;
}

void restore_gains(const frame& given, span<const cfloat> cured, channel_estimate& channel)
{
    const int width = given.grid.width();
    const std::size_t size = cured.size() / channel.error_var.n_antennas();
    for (int a = 0; a < channel.error_var.n_antennas(); a++) {
        for (int k = 0; k < given.grid.n_symbols(); k++) {
            const span<const cfloat> now = symbol_of(given, cured.row(a, size), k);
            const cfloat* before = symbol_of(given, given.input.row(a, size), k).data();
            const float gain = inner_product(before, now.data(), now.size()).real() /
                               energy(now.data(), now.size());
            if (std::isfinite(gain)) {
                copy_scaled(gain, channel.basis[0].row(a, k), channel.basis[0].row(a, k), width);
                float* error_var = channel.error_var.row(a, k);
                std::for_each(error_var, error_var + width, [=](float& x) { x *= gain * gain; });
            }
        }
    }
}

} // namespace gr::chanest::dsp
