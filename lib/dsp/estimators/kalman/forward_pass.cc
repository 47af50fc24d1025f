// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/forward_pass.h"

#include "dsp/estimators/kalman/delay_search.h"

namespace gr::chanest::dsp {
namespace {

/// Power for paths that are not in the statistics is spread over no more delays than this.
constexpr std::size_t most_unseen = 48;

/// The second round of decisions mends what the prediction missed.
constexpr int n_rounds = 2;

/// Lock is lost where, over this many symbols to each side, the pilots lie off the response by this
/// many times the noise, and by this share of their power. Noise alone does not do that on 20
/// cells.
constexpr int slip_reach = 4;
constexpr float slip_over_noise = 2;
constexpr float slip_share = 0.002f;

} // namespace

forward_pass::forward_pass(const observation& seen, span<const float> noise_var)
    : d_seen(seen), d_decider(seen.grid.band()), d_decided(d_decider.start(seen, noise_var)),
      d_filters(seen.received.n_antennas(), { delay_modes(seen.grid.band()) })
{
}

void forward_pass::set_model(int antenna, span<const cfloat> shapes, double unseen_power,
                             const bem_dynamics& dynamics)
{
    const carrier_map& band = d_seen.grid.band();
    std::vector<double> delays = covering_delays(band, d_seen.grid.longest_guard());
    const std::vector<double> powers(delays.size(), unseen_power / delays.size());
    delays.resize(delays.size() > most_unseen ? 0 : delays.size());
    std::vector<cfloat> all = path_shapes(band, delays, powers);
    all.insert(all.end(), shapes.begin(), shapes.end());

    // With decisions every cell is measured, so the modes should be orthogonal on whole rows.
    filter& one = d_filters[antenna];
    d_cells.load_whole_row(band.width());
    one.modes.set(all, d_cells);
    one.gains.resize(1, one.modes.size());
    one.dynamics = &dynamics;
}

void forward_pass::measure(int symbol, bool decided, channel_estimate& channel)
{
    for (std::size_t a = 0; a < d_filters.size(); a++) {
        filter& one = d_filters[a];
        d_cells.load(d_decided, decided ? &channel : nullptr, a, symbol, 1);
        d_projection.set(one.modes.shapes(), d_cells);
        one.gains.peek(*one.dynamics, false);
        d_separator.follow(d_projection, d_cells, d_decided.noise_var[a], one.gains);
        one.gains.peek(*one.dynamics, true);
        one.modes.synthesize(one.gains.estimates(0), a, symbol, channel);
    }
}

int forward_pass::run(int start, channel_estimate& channel)
{
    channel.resize(d_seen.received, 1);
    for (const int step : { -1, 1 }) {
        for (filter& one : d_filters) {
            one.gains.restart();
        }
        for (int k = start; k >= 0 && k < d_seen.grid.n_symbols(); k += step) {
            measure(k, false, channel);
            for (int round = 0; round < n_rounds; round++) {
                d_decider.decide(d_decided, channel, k);
                measure(k, true, channel);
            }
            d_decider.decide(d_decided, channel, k);
            for (filter& one : d_filters) {
                one.gains.advance(*one.dynamics);
            }
        }
    }
    return drop_slips(channel);
}

int forward_pass::drop_slips(const channel_estimate& channel)
{
    const resource_grid& grid = d_seen.grid;
    std::vector<double> excess(grid.n_symbols() + 1); // summed over the symbols before
    for (int k = 0; k < grid.n_symbols(); k++) {
        excess[k + 1] = excess[k];
        const cfloat* x = grid.known(k);
        // A preamble fits in any case, and would hide a slip right after it.
        for (std::size_t a = 0; a < d_filters.size() && !grid.data_positions(k).empty(); a++) {
            const symbol_view symbol(d_seen.received, channel, a, k);
            for (int n = 0; n < grid.width(); n++) {
                if (x[n] != 0.0f && symbol.weight[n] > 0) {
                    const float allowed = slip_over_noise * d_decided.noise_var[a] + slip_share;
                    excess[k + 1] +=
                        power(symbol.received[n] - x[n] * symbol.basis[0][n]) / allowed - 1;
                }
            }
        }
    }
    int n_locked = 0;
    for (int k = 0; k < grid.n_symbols(); k++) {
        if (excess[std::min(k + slip_reach + 1, grid.n_symbols())] >
            excess[std::max(k - slip_reach, 0)]) {
            d_decider.forget(d_seen, k);
        } else {
            n_locked++;
        }
    }
    return n_locked;
}

} // namespace gr::chanest::dsp
