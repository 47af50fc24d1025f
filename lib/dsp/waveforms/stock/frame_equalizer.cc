// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/stock/frame_equalizer.h"

namespace gr::chanest::dsp {
namespace {

/// An initial estimate counts as a known symbol of this amplitude. A preamble is seldom stronger.
constexpr float initial_amplitude = 0.7f;

constexpr std::size_t max_frame_values = 1 << 27;

receiver_settings polynomial_settings()
{
    constexpr int max_passes = 4; // the second gains most, and only cancelling from the next two
    receiver_settings settings{ estimator_kind::polynomial, max_passes };
    settings.is_timed = true;
    return settings;
}

} // namespace

frame_equalizer::frame_equalizer(const allocator_lists& lists, span<const cfloat> points)
    : d_allocation(lists), d_points(points), d_grid(d_allocation.band(), { d_points }),
      d_receiver(d_grid, polynomial_settings())
{
}

void frame_equalizer::load(const ofdm_frame& frame)
{
    const std::size_t fft_len = d_grid.band().fft_len();
    require(!frame.received.empty() && frame.received.size() % fft_len == 0,
            "received must hold one or more symbols of fft_len carriers");
    require(frame.received.size() <= max_frame_values, "received must hold at most 2**27 values");
    require(frame.known.size() % fft_len == 0 && frame.known.size() <= frame.received.size(),
            "known must hold symbols of fft_len carriers, and no more of them than received");
    require(frame.initial.empty() || frame.initial.size() == fft_len,
            "initial must hold fft_len values");
    require(frame.first_symbol >= 0, "first_symbol must not be negative");

    const std::size_t n_symbols = frame.received.size() / fft_len;
    const std::size_t n_known = frame.known.size() / fft_len;
    d_grid.clear();
    d_cells.resize((n_symbols + (frame.initial.empty() ? 0 : 1)) * d_grid.width());
    cfloat* next = d_cells.data();
    if (!frame.initial.empty()) {
        d_grid.add_symbol(0, std::vector<cfloat>(d_grid.width(), initial_amplitude));
        next = gather(frame.initial.data(), d_allocation.indices(), next);
        copy_scaled(initial_amplitude / d_points.scale(), d_cells.data(), d_cells.data(),
                    d_grid.width());
    }
    for (std::size_t k = 0; k < n_symbols; k++) {
        next = gather(&frame.received[k * fft_len], d_allocation.indices(), next);
        const std::size_t entry = frame.first_symbol + k - n_known;
        if (k < n_known) {
            d_allocation.add_vector(d_grid, 0, &frame.known[k * fft_len], d_points.scale());
        } else {
            d_allocation.add_entry(d_grid, 0, entry, 0, d_points.scale(),
                                   k + 1 < n_symbols ? fft_len
                                                     : d_allocation.count_filled(entry, d_cells));
        }
    }
}

void frame_equalizer::equalize(const ofdm_frame& frame, span<cfloat> symbols, span<float> sinr,
                               span<cfloat> response)
{
    load(frame);
    d_receiver.receive({ d_grid, d_cells, nullptr, true });
    const detection_loop& result = d_receiver.result();

    const std::size_t fft_len = d_grid.band().fft_len();
    const auto spread = [&](const auto* rows, float gain, auto vectors) {
        std::fill(vectors.begin(), vectors.end(), 0);
        rows += (d_grid.n_symbols() - vectors.size() / fft_len) * d_grid.width();
        for (std::size_t start = 0; start < vectors.size(); start += fft_len) {
            for (const int index : d_allocation.indices()) {
                vectors[start + index] = gain * *rows++;
            }
        }
    };
    spread(result.equalized().symbols.data(), 1 / d_points.scale(), symbols);
    spread(result.equalized().sinr.data(), 1, sinr);
    result.write_response(0, 0, d_cells);
    spread(d_cells.data(), d_points.scale(), response);
}

} // namespace gr::chanest::dsp
