// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/receiver.h"

#include "dsp/receiver/alias_check.h"
#include "dsp/receiver/remedies.h"
#include "dsp/receiver/slip_guard.h"

#include <utility>

namespace gr::chanest::dsp {
namespace {

/// A Wiener estimate's delay spread is measured on this many symbols, in different fades.
constexpr int spread_symbols = 3;
/// In samples. The Wiener estimate's few modes leave a ripple on a flat channel, which passes for
/// up to this much delay spread. Below it, what was known before stands.
constexpr double least_wiener_spread = 0.3;
/// With a known guard only clear frames get the Wiener estimate, so it keeps modes 8 dB fainter.
constexpr double ksp_headroom = 6.3;
/// A word whose cells claim less than this many times its bits cannot also spare some that slipped.
constexpr double slip_margin = 1.25;
/// Likelihood can take a still channel for fading up to this fast, in cycles a symbol, with the
/// carrier at the edge of its spectrum. It is still if no more than this share of that Doppler is
/// left once its mean rotation is taken out.
constexpr double most_false_doppler = 0.03;
constexpr double still_share = 0.3;

/// From the response of a Kalman smoother.
void measure_doppler(const channel_estimate& channel, channel_state& state)
{
    const span<const cfloat> response = channel.response().plane(state.best_antenna());
    const int width = channel.response().width();
    const double doppler =
        measure_fading(response, width, estimates::smoothed, state.rotation).doppler;
    state.doppler = doppler;
    if (doppler < most_false_doppler) {
        const double rotation = measure_fading(response, width, estimates::independent).frequency;
        const double left = measure_fading(response, width, estimates::smoothed, rotation).doppler;
        if (left < still_share * doppler) {
            state.rotation = rotation;
            state.doppler = left;
        }
    }
}

} // namespace

receiver::receiver(const resource_grid& grid, const receiver_settings& settings)
    : d_settings(settings), d_demodulator(grid.band()),
      d_best(std::make_unique<outcome>(outcome{ detection_loop(grid.band()) }))
{
    settings.validate();
    const bool is_kalman = settings.estimator == estimator_kind::kalman;
    if (!grid.known_guard().empty()) {
        d_ksp.emplace(grid, settings.em_iterations, settings.smooth);
    } else if (!settings.is_timed) {
        d_synchronizer.emplace(grid, settings.n_antennas, settings.centres && !is_kalman);
    }
    if (settings.quick || settings.estimator == estimator_kind::wiener) {
        d_wiener.emplace(grid, settings.n_antennas);
    }
    if (is_kalman) {
        d_kalman.emplace(grid, settings.n_antennas);
    } else if (settings.estimator == estimator_kind::polynomial) {
        d_polynomial.emplace(grid.band(), settings.smooth);
    }
}

bool receiver::receive(const frame& given, const channel_state& known)
{
    const resource_grid& grid = given.grid;
    d_best->input.clear();
    d_best->state = known;
    d_best->iterations = 0;
    bool is_levelled = false;
    for (const attempt& how : attempts_for(d_settings, given, known)) {
        if (how.cure == remedy::none) {
            d_best->state = known;
            if (run(how, given, *d_best)) {
                return true;
            }
            continue;
        }
        // Dropping an antenna cannot tell by itself whether there is anything to cure.
        if (how.cure == remedy::drop_antenna && !given.decoder && !result().has_misfits()) {
            continue;
        }
        if (!d_trial) {
            d_trial = std::make_unique<outcome>(outcome{ detection_loop(grid.band()) });
        }
        frame cured = given;
        const span<const cfloat> input = d_best->input.empty() ? given.input : d_best->input;
        d_trial->input.assign(input.begin(), input.end());
        cured.input = d_trial->input;
        if (!apply_remedy(how, given, result(), d_trial->input)) {
            continue;
        }
        d_trial->state = known;
        d_trial->iterations = d_best->iterations;
        const bool decoded = run(how, cured, *d_trial);
        if (decoded || has_helped(how.cure, grid, result(), d_trial->loop)) {
            if (how.cure == remedy::drop_antenna && !state().antennas.empty()) {
                d_trial->state.antennas[how.antenna] = state().antennas[how.antenna];
            }
            is_levelled |= how.cure == remedy::gain_steps || how.cure == remedy::symbol_levels;
            if (is_levelled) {
                restore_gains(given, cured.input, d_trial->loop.channel());
            }
            std::swap(d_best, d_trial);
        }
        if (decoded) {
            return true;
        }
    }
    return false;
}

bool receiver::run(const attempt& how, const frame& given, outcome& out)
{
    if (!given.is_demodulated && !synchronize(how.estimator, given, out)) {
        return false;
    }
    if (given.decoder) {
        given.decoder->restart();
    }
    frame_job job{ given.grid, given.is_demodulated ? given.input : out.cells,
                   prepare(how.estimator, given, out.state), given.decoder, out.state };
    job.max_passes = how.max_passes;
    job.cancels_first = how.cancels_first;
    const bool decoded =
        out.loop.receive(job) || (guard(how.estimator, given, out) && given.decoder &&
                                  given.decoder->decode(out.loop.soft_bits(given.grid)));

    if (!d_ksp) {
        out.iterations += out.loop.n_passes();
    } else if (how.estimator == estimator_kind::ksp_em) {
        out.iterations = d_ksp->found().iterations;
        out.state.doppler = d_ksp->found().fading.doppler;
    }
    if (how.estimator == estimator_kind::wiener && decoded) {
        measure_wiener(given.grid, out);
    } else if (how.estimator == estimator_kind::kalman) {
        measure_doppler(out.loop.channel(), out.state);
    }
    return decoded;
}

bool receiver::synchronize(estimator_kind kind, const frame& given, outcome& out)
{
    const resource_grid& grid = given.grid;
    channel_state& state = out.state;
    const bool is_wiener = kind == estimator_kind::wiener;
    out.cells.resize(std::size_t(d_settings.n_antennas) * grid.n_symbols() * grid.width());
    if (d_ksp && is_wiener) {
        const auto seen = d_ksp->tracker().demodulate(grid, given.input,
                                                      state.paths.value_or(path_span()), out.cells);
        state.antennas[0].statistics.doppler = seen ? seen->doppler : 0;
        state.rotation = seen ? seen->frequency : 0;
        return seen.has_value();
    }
    if (d_ksp) {
        d_ksp->demodulate(grid, given.input, state, out.cells);
    } else if (d_synchronizer && !is_wiener) {
        state = d_synchronizer->synchronize(grid, given.input, state, out.cells, given.frequency);
    } else {
        state.frequency = given.frequency
                              ? *given.frequency
                              : d_demodulator.prefix_frequency(grid, given.input, state.frequency);
        d_demodulator.demodulate(grid, given.input, state.frequency, state.timing_shift, out.cells);
    }
    return true;
}

channel_estimator& receiver::prepare(estimator_kind kind, const frame& given,
                                     const channel_state& state)
{
    // NOLINTBEGIN(bugprone-unchecked-optional-access): the constructor has made what the list names
    switch (kind) {
    case estimator_kind::wiener: {
        path_span paths = *state.paths;
        std::optional<double> doppler;
        if (d_ksp) { // which has measured the fading, and taken a delay out of the cells
            const double delay = d_ksp->tracker().fit().window().mean_delay;
            paths = { paths.first - delay, paths.last - delay };
            doppler = state.antennas[0].statistics.doppler + std::abs(state.rotation);
        }
        d_wiener->assume(paths, least_snr(given) * (d_ksp ? ksp_headroom : 1), doppler);
        return *d_wiener;
    }
    case estimator_kind::linear:
        return d_linear;
    case estimator_kind::polynomial:
        if (!given.response.empty()) {
            d_polynomial->start_from(given.response, given.error_var);
        }
        return *d_polynomial;
    case estimator_kind::kalman:
        d_kalman->assume(state);
        return *d_kalman;
    case estimator_kind::ksp_em:
        return *d_ksp;
    default:
        return *d_settings.external;
    }
    // NOLINTEND(bugprone-unchecked-optional-access)
}

/// Returns whether it lowered any SINR.
bool receiver::guard(estimator_kind kind, const frame& given, outcome& out)
{
    // The Wiener estimator is followed by another, and others' estimates are taken on trust.
    if (kind == estimator_kind::wiener || d_settings.external || !given.response.empty()) {
        return false;
    }
    const resource_grid& grid = given.grid;
    detection_loop& loop = out.loop;
    if (given.decoder && loop.capacity(grid, true) * grid.n_data() <
                             slip_margin * given.decoder->information_bits()) {
        return false;
    }
    const bool has_prefixes = !given.is_demodulated && !d_ksp;
    const bool is_synchronized = has_prefixes && d_synchronizer;
    channel_estimate joined;
    if (!is_synchronized) {
        join_pilots({ grid, loop.received(), {}, loop.channel().noise_var }, joined);
    }
    return guard_against_slips(
        grid, is_synchronized ? d_synchronizer->channel() : joined, loop.channel(),
        kind == estimator_kind::kalman || kind == estimator_kind::ksp_em,
        has_prefixes ? power_too_late(grid, given.input, out.state.frequency) : 0,
        loop.equalized());
}

/// Completes the state, which nothing had measured before the loop.
void receiver::measure_wiener(const resource_grid& grid, outcome& out)
{
    channel_state& state = out.state;
    const received_cells& received = out.loop.received();
    for (int a = 0; a < received.n_antennas(); a++) {
        channel_state::antenna& one = state.antennas[a];
        one.noise_var = out.loop.first_noise_var(a);
        const double heard = mean_power(received.values.plane(a)) * std::pow(received.level[a], 2);
        one.snr = band_snr(grid.band(), heard - one.noise_var, one.noise_var);
        state.doppler = one.statistics.doppler;
        one.statistics = d_wiener->tracker(a).statistics(received.level[a]);
    }
    if (d_ksp) {
        return;
    }
    state.rotation = d_wiener->tracker(state.best_antenna()).offset();
    measure_doppler(out.loop.channel(), state);

    std::vector<cfloat> rows;
    for (int i = 0; i < spread_symbols; ++i) {
        const cfloat* row = out.loop.channel().response().row(
            state.best_antenna(), grid.n_symbols() * i / spread_symbols);
        rows.insert(rows.end(), row, row + grid.width());
    }
    if (const double spread = delay_spread(grid.band(), rows); spread > least_wiener_spread) {
        state.delay_spread = spread;
    }
}

} // namespace gr::chanest::dsp
