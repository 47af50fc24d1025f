// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/frame_equalizer.h"

#include "dsp/common/simd.h"
#include "dsp/polynomial/frame_start.h"
#include "dsp/polynomial/interference.h"
#include "dsp/polynomial/row_math.h"

namespace gr::chanest::dsp {
namespace {

constexpr int n_refits = 3;
/// Against a frame of unit power, this is about what single precision resolves.
constexpr float frame_noise_floor = 1e-6f;

/// The noise in the residual of a fit in which each cell has that mean share.
float noise_in(const observation_sums& sums, float share)
{
    const float freedom = std::max(sums.count, 1.0f) * (1 - std::min(share, 0.5f));
    return std::max(frame_noise_floor, sums.residual / freedom);
}

} // namespace

frame_equalizer::frame_equalizer(const ofdm_grid& grid)
    : d_frame(grid), d_n_carriers(d_frame.layout().size()),
      d_width(split_grid::padded(d_n_carriers)), d_tracker(d_frame.layout().carriers()),
      d_smoother(d_frame.layout().carriers(), polynomial_smoother::errors::white),
      d_canceller(d_frame.layout().carriers(), grid.fft_len), d_observed(0, d_n_carriers),
      d_response(0, d_n_carriers), d_decisions(0, d_n_carriers), d_cleaned(0, d_n_carriers)
{
}

double frame_equalizer::noise_var() const
{
    return d_noise_var / (d_frame.received_scale() * d_frame.received_scale());
}

observation_sums frame_equalizer::observe(int row, float variance, float full_weight)
{
    symbol_cells cells = d_frame.cells(row);
    cells.received = received().re(row);
    const span<const cfloat> points = d_frame.points();
    return observe_softly(cells, row < d_frame.first_data() ? points.subspan(0, 0) : points,
                          d_response.re(row), variance, full_weight, d_decisions.re(row),
                          d_observed.re(row));
}

/// The mean energy of a known row's cells; for a data row, that of the constellation.
float frame_equalizer::known_power(int row) const
{
    const float energy = row_energy(d_frame.known().re(row), d_width);
    return row < d_frame.first_data() && energy > 0 ? energy / d_n_carriers : 1;
}

CHANEST_SIMD cfloat frame_equalizer::follow_pilots(int row, float variance, float phase_var)
{
    const float* y = received().re(row);
    const float* x = d_frame.known().re(row);
    float* h = d_response.re(row);
    float* expected = d_decisions.re(row);
    multiply_cells(h, x, expected, d_width);
    const float energy = row_energy(expected, d_width);
    if (!(energy > 0)) {
        return 1;
    }
    const float angle = std::arg(correlate_rows(y, expected, d_width));
    const float spread = phase_var + variance / (2 * energy);
    const bool jumped = angle * angle > 12 * spread;
    const cfloat turn = std::polar(1.0f, jumped ? angle : angle * phase_var / spread);
    scale_row(h, turn, h, d_width);
    return turn;
}

void frame_equalizer::track_forward()
{
    const int first = d_frame.reference();
    const float least_error_var = frame_noise_floor + observe_first_row(d_frame, d_observed);
    d_noise_var = known_power(first) * d_tracker.start(d_observed.re(first), least_error_var);
    float phase_var = 0.1f; // of the predictions' common phase
    for (int row = first + 1; row < d_frame.n_rows(); ++row) {
        const float weight = known_power(row);
        const float variance = d_noise_var + weight * d_tracker.predict(d_response.re(row));
        const cfloat turn = follow_pilots(row, variance, phase_var);
        if (row == d_frame.n_rows() - 1 && row >= d_frame.first_data()) {
            d_frame.drop_unfilled_tail(d_response, variance);
        }
        const observation_sums before = observe(row, variance, weight);
        const float share =
            d_tracker.refine(d_observed.re(row), d_noise_var / weight, d_response.re(row));
        const observation_sums after = observe(row, d_noise_var * (1 + share), weight);

        const float noise_var = noise_in(after, share);
        const float rate = std::max(1.0f / (row - first + 1), 0.1f);
        if (after.count > 0) { // one symbol that an impulse hit must not set the level
            const float limit = row - first > 2 ? 4 * d_noise_var : noise_var;
            d_noise_var += rate * (std::min(noise_var, limit) - d_noise_var);
            const float angle = std::arg(turn * before.turn);
            phase_var += std::max(rate, 0.25f) * (angle * angle + 1e-6f - phase_var);
        }
        d_tracker.update(d_observed.re(row), std::max(d_noise_var, noise_var / 2) / weight);
    }
}

void frame_equalizer::refit()
{
    const int first = d_frame.reference();
    const int n_rows = d_frame.n_rows() - first;
    for (int next = 0; next < n_rows;) {
        const smoothing_window window = polynomial_smoother::window_for(next, n_rows);
        d_smoother.smooth(d_observed.re(first + window.first), window.size, d_noise_var);
        for (; next < window.keep_end; ++next) {
            std::copy_n(d_smoother.fitted().re(next - window.first), 2 * d_width,
                        d_response.re(first + next));
            d_row_error_var[first + next] = d_smoother.error_var(next - window.first);
        }
    }
}

void frame_equalizer::decide_again()
{
    d_scratch.clear();
    for (int row = d_frame.reference(); row < d_frame.n_rows(); ++row) {
        const observation_sums sums = observe(row, d_noise_var + d_row_error_var[row], 1);
        d_row_noise_var[row] = noise_in(sums, d_row_error_var[row] / d_noise_var);
        if (sums.count > 0 && row >= d_frame.first_received()) {
            d_scratch.push_back(d_row_noise_var[row]);
        }
    }
    if (!d_scratch.empty()) {
        const auto median = d_scratch.begin() + d_scratch.size() / 2;
        std::nth_element(d_scratch.begin(), median, d_scratch.end());
        d_noise_var = *median;
    }
}

CHANEST_SIMD void frame_equalizer::write_symbols(span<cfloat> symbols, span<float> sinr,
                                                 span<cfloat> response)
{
    const int fft_len = d_frame.layout().fft_len();
    const int* indices = d_frame.layout().indices().data();
    const float to_sent = 1 / d_frame.sent_scale();
    const float to_channel = d_frame.sent_scale() / d_frame.received_scale();
    const float chance = 1 + 5 / std::sqrt(1.0f * d_n_carriers);
    for (int row = d_frame.first_received(); row < d_frame.n_rows(); ++row) {
        const int fitted = std::max(row, d_frame.reference());
        const bool hit = d_row_noise_var[fitted] > chance * d_noise_var;
        const float precision =
            1 / ((hit ? d_row_noise_var[fitted] : d_noise_var) + d_row_error_var[fitted]);
        const split_grid& values = row == fitted ? received() : d_frame.received();
        const int offset = (row - d_frame.first_received()) * fft_len;
        for (int i = 0; i < d_n_carriers; ++i) {
            const cfloat h = d_response.at(fitted, i);
            const cfloat symbol = values.at(row, i) * std::conj(h) * (to_sent / power(h));
            const bool usable =
                std::isfinite(power(symbol) + power(h)) && !d_frame.tells_nothing(row, i);
            symbols[offset + indices[i]] = usable ? symbol : 0;
            if (!sinr.empty()) {
                sinr[offset + indices[i]] = usable ? power(h) * precision : 0;
            }
            if (!response.empty() && std::isfinite(power(h))) {
                response[offset + indices[i]] = h * std::conj(d_frame.delay_phasor(i)) * to_channel;
            }
        }
    }
}

CHANEST_SIMD void frame_equalizer::weigh_interference(span<float> sinr)
{
    const int first = std::max(d_frame.reference(), d_frame.first_received());
    const int fft_len = d_frame.layout().fft_len();
    const std::vector<int>& indices = d_frame.layout().indices();
    // Unused carriers count as typical, so that they do not pull the median down.
    d_misfit.assign(fft_len, d_frame.n_rows() - d_frame.first_received());
    d_scratch.assign(d_width, 0.0f);
    float* miss = d_observed.re(0);
    for (int row = first; row < d_frame.n_rows(); ++row) {
        const float* y = received().re(row);
        const float precision = 1 / std::max(d_row_noise_var[row], d_noise_var);
        multiply_cells(d_response.re(row), d_decisions.re(row), miss, d_width);
        for (int i = 0, j = d_width; i < d_n_carriers; ++i, ++j) {
            d_scratch[i] += precision * power(cfloat(y[i] - miss[i], y[j] - miss[j]));
        }
    }
    // An interferer has raised the noise estimate of every carrier. Take its share back out.
    const float ceiling = 4.0f * (d_frame.n_rows() - first + 2);
    float total = 1;
    float clipped = 1;
    for (int i = 0; i < d_n_carriers; ++i) {
        d_scratch[i] = std::isfinite(d_scratch[i]) ? d_scratch[i] : 0;
        total += d_scratch[i];
        clipped += std::min(d_scratch[i], ceiling);
    }
    const float overstated = total / clipped;
    for (int i = 0; i < d_n_carriers; ++i) {
        d_misfit[indices[i]] = d_scratch[i] * overstated;
    }
    for (float& ratio : sinr) {
        ratio *= overstated;
    }
    discount_interference(d_misfit, sinr, d_scratch);
}

void frame_equalizer::equalize(const ofdm_frame& frame, span<cfloat> symbols, span<float> sinr,
                               span<cfloat> response)
{
    d_frame.load(frame);
    const int first = d_frame.reference();
    const int n_rows = d_frame.n_rows();
    for (split_grid* grid : { &d_observed, &d_response, &d_decisions, &d_cleaned }) {
        grid->reserve(n_rows);
        std::fill(grid->re(0), grid->re(n_rows), 0.0f);
    }
    d_row_noise_var.resize(n_rows);
    d_row_error_var.resize(n_rows);
    d_is_cleaned = false;

    track_forward();
    for (int pass = 0; pass < n_refits; ++pass) {
        refit();
        if (pass == 0) { // the forward pass decides nothing in its first row
            observe(first, d_noise_var + d_row_error_var[first], 1);
        }
        d_is_cleaned = d_canceller.cancel(
            { d_frame.received(), d_response, d_decisions, first, n_rows, d_frame.delay_radians() },
            d_noise_var, d_cleaned);
        decide_again();
        if (pass > 0 && !d_is_cleaned) { // only cancelling gains from a third pass
            break;
        }
    }

    std::fill(symbols.begin(), symbols.end(), 0.0f);
    std::fill(sinr.begin(), sinr.end(), 0.0f);
    std::fill(response.begin(), response.end(), 0.0f);
    write_symbols(symbols, sinr, response);
    if (!sinr.empty()) {
        weigh_interference(sinr);
    }
}

} // namespace gr::chanest::dsp
