// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/grid/soft_decider.h"

namespace gr::chanest::dsp {
namespace {

/// A data cell is never quite certain, so that an estimator can tell it from a pilot.
constexpr float least_data_variance = 1e-9f;

} // namespace

soft_decider::soft_decider(int width)
    : d_symbols(width), d_sinr(width), d_mean(width), d_variance(width)
{
}

std::size_t soft_decider::load(const resource_grid::data_run& run, const cfloat* equalized,
                               const float* sinr)
{
    gather(equalized, run.positions, d_symbols.data());
    gather(sinr, run.positions, d_sinr.data());
    return run.positions.size();
}

void soft_decider::soft_bits(const resource_grid& grid, int symbol, const cfloat* equalized,
                             const float* sinr, span<float> llr)
{
    allow_interruption();
    grid.for_each_run(symbol, [&](const resource_grid::data_run& run) {
        const std::size_t count = load(run, equalized, sinr);
        run.points.soft_bits({ d_symbols.data(), count }, d_sinr,
                             llr.subspan(run.first_bit, count * run.points.bits()));
    });
}

void soft_decider::soft_symbols(const resource_grid& grid, int symbol, const cfloat* equalized,
                                const float* sinr, span<const float> prior, soft_cells& sent)
{
    allow_interruption();
    cfloat* mean = sent.mean.row(symbol);
    float* variance = sent.variance.row(symbol);
    grid.for_each_run(symbol, [&](const resource_grid::data_run& run) {
        const std::size_t count = load(run, equalized, sinr);
        run.points.soft_symbols(
            { d_symbols.data(), count }, d_sinr,
            prior.empty() ? prior : prior.subspan(run.first_bit, count * run.points.bits()), d_mean,
            d_variance);
        for (std::size_t i = 0; i < count; i++) {
            mean[run.positions[i]] = d_mean[i];
            variance[run.positions[i]] = d_variance[i] + least_data_variance;
        }
    });
}

} // namespace gr::chanest::dsp
