// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/stock/stock_demodulator.h"

#include "dsp/common/vector_ops.h"

#include <array>
#include <utility>

namespace gr::chanest::dsp {
namespace {

/// The constellations' places in the grid.
constexpr int header_kind = 0;
constexpr int payload_kind = 1;

/// Only cancelling gains from the passes after the second.
constexpr int stock_payload_passes = 3;
constexpr int stock_header_passes = 2;

/// Symbols, two apart, whose powers differ by more than noise, the data or most fading make them.
constexpr float stepped_level = 2.5f;
/// A last symbol with this share of the energy of the one before has a level that can be judged.
constexpr float least_filled = 0.25f;

} // namespace

stock_demodulator::stock_demodulator(const stock_waveform& waveform, int repair_tries)
    : d_waveform(waveform), d_allocation(waveform.allocation()),
      d_header_points(waveform.header_points()), d_payload_points(waveform.payload_points()),
      d_grid(d_allocation.band(), { d_header_points, d_payload_points }),
      d_demodulator(d_grid.band()), d_estimator(d_grid.band()), d_receiver(d_grid.band()),
      d_header_codec(waveform), d_payload_codec(waveform, repair_tries)
{
}

std::size_t stock_demodulator::samples_for(int rows) const
{
    return static_cast<std::size_t>(rows) * d_waveform.symbol_len() - d_waveform.cp_len();
}

void stock_demodulator::begin_grid(const constellation& points)
{
    d_grid.clear();
    for (int row = 0; row < d_waveform.header_row(); row++) {
        d_allocation.add_vector(d_grid, row == 0 ? 0 : d_waveform.cp_len(),
                                d_waveform.sync_word(row), points.scale());
    }
}

void stock_demodulator::demodulate(span<const cfloat> samples, double cfo_carriers)
{
    d_cells.resize(std::size_t(d_grid.n_symbols()) * d_grid.width());
    d_demodulator.demodulate(d_grid, samples, cfo_carriers / d_waveform.fft_len(), 0, d_cells);
}

bool stock_demodulator::level_symbols()
{
    bool stepped = false;
    std::array<float, 2> earlier{}; // a step may fall within the symbol between
    for (int k = 0; k < d_grid.n_symbols(); k++) {
        const span<cfloat> row = span<cfloat>(d_cells).row(k, d_grid.width());
        const float level = mean_power(row) / d_grid.mean_energy(k);
        copy_scaled(level > 0 ? 1 / std::sqrt(level) : 0, row.data(), row.data(), row.size());
        const float before = std::exchange(earlier[k % 2], level);
        // The last symbol may be nearly empty, and then noise decides its level.
        const bool is_filled = k + 1 < d_grid.n_symbols() ||
                               d_grid.mean_energy(k) > least_filled * d_grid.mean_energy(k - 1);
        stepped |= k >= 2 && is_filled &&
                   std::max(level, before) > stepped_level * std::min(level, before);
    }
    return stepped;
}

bool stock_demodulator::receive(soft_decoder* decoder, int max_passes)
{
    frame_job job{ d_grid, d_cells, d_estimator, decoder };
    job.max_passes = max_passes;
    return d_receiver.receive(job);
}

std::optional<stock_header_codec::fields> stock_demodulator::read_header(span<const cfloat> samples,
                                                                         double cfo_carriers)
{
    d_payload_codec.begin_burst();
    begin_grid(d_header_points);
    d_allocation.add_entry(d_grid, d_waveform.cp_len(), 0, header_kind, d_header_points.scale());
    demodulate(samples, cfo_carriers);
    std::optional<stock_header_codec::fields> header;
    for (int passes = 1; !header && passes <= stock_header_passes; passes++) {
        receive(nullptr, passes);
        header = d_header_codec.decode(d_receiver.soft_bits(d_grid).subspan(
            0, d_header_codec.unknown_cells() * d_header_points.bits()));
    }
    return header;
}

stock_demodulator::payload stock_demodulator::read_payload(span<const cfloat> samples,
                                                           double cfo_carriers,
                                                           stock_header_codec::fields header)
{
    const int cp_len = d_waveform.cp_len();
    const float scale = d_payload_points.scale();
    begin_grid(d_payload_points);
    d_cells.resize(d_allocation.data_positions(0).size());
    for (std::size_t cell = 0; cell < d_cells.size(); cell++) {
        d_cells[cell] = d_waveform.header_points()[d_header_codec.point_index(header, cell)];
    }
    d_allocation.add_entry(d_grid, cp_len, 0, payload_kind, scale, 0, d_cells);
    const std::size_t bits = 8 * header.frame_bytes;
    const std::size_t n_cells = (bits - 1) / d_payload_points.bits() + 1;
    for (std::size_t entry = 1; d_grid.n_data() < n_cells; entry++) {
        d_allocation.add_entry(d_grid, cp_len, entry, payload_kind, scale,
                               n_cells - d_grid.n_data());
    }

    // The sync words show the offset of one instant, which in a fade is far from the burst's mean.
    // The prefixes show the mean, if together they are as long as a symbol.
    if ((d_grid.n_symbols() - 2) * cp_len >= d_waveform.fft_len()) {
        const cdouble correlation = d_demodulator.prefix_correlation(d_grid, samples);
        cfo_carriers += std::arg(correlation * phasor(-cfo_carriers)) / (2 * pi);
    }
    demodulate(samples, cfo_carriers);
    const auto decode = [&]() -> payload {
        if (receive(&d_payload_codec, stock_payload_passes)) {
            return { d_payload_codec.bytes(), d_payload_codec.repaired_bits() };
        }
        return {};
    };
    // The estimator expects a smooth channel, which a step in the radio's gain is not.
    payload found = decode();
    if (!found.bytes.empty() || !level_symbols() || !(found = decode()).bytes.empty()) {
        return found;
    }
    // A step within a symbol also spreads each carrier over its neighbours. The search for it
    // leaves out the header, which is sent at a level of its own.
    d_levelled.assign(samples.begin(), samples.end());
    const std::size_t head_len = samples_for(d_waveform.header_row() + 1);
    if (!d_steps.process(span<cfloat>(d_levelled).subspan(head_len, samples.size() - head_len))
             .step) {
        return found;
    }
    demodulate(d_levelled, cfo_carriers);
    level_symbols();
    return decode();
}

} // namespace gr::chanest::dsp
