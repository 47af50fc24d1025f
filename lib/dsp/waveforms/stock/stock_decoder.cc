// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/stock/stock_decoder.h"

#include <array>
#include <utility>

namespace gr::chanest::dsp {
namespace {

/// The constellations' places in the grid.
constexpr int header_kind = 0;
constexpr int payload_kind = 1;

receiver_settings stock_settings()
{
    constexpr int max_passes = 3; // only cancelling gains from those after the second
    receiver_settings settings{ estimator_kind::polynomial, max_passes };
    settings.is_cleaned = settings.is_timed = true; // by stock_finder
    return settings;
}

} // namespace

stock_decoder::stock_decoder(const stock_waveform& waveform, int repair_tries)
    : d_waveform(waveform), d_allocation(waveform.allocation()),
      d_header_points(waveform.header_points()), d_payload_points(waveform.payload_points()),
      d_grid(d_allocation.band(), { d_header_points, d_payload_points }),
      d_receiver(d_grid, stock_settings()), d_header_codec(waveform),
      d_payload_codec(waveform, repair_tries)
{
}

std::size_t stock_decoder::samples_for(int rows) const
{
    return static_cast<std::size_t>(rows) * d_waveform.symbol_len() - d_waveform.cp_len();
}

void stock_decoder::begin_grid(const constellation& points)
{
    d_grid.clear();
    for (int row = 0; row < d_waveform.header_row(); row++) {
        d_allocation.add_vector(d_grid, row == 0 ? 0 : d_waveform.cp_len(),
                                d_waveform.sync_word(row), points.scale());
    }
}

bool stock_decoder::receive(span<const cfloat> samples, double cfo_carriers, soft_decoder& decoder)
{
    frame burst{ d_grid, samples.subspan(0, d_grid.n_samples()), &decoder };
    channel_state known;
    known.frequency = cfo_carriers / d_waveform.fft_len();
    // The sync words show the offset of one instant, which in a fade is far from the burst's mean.
    // The prefixes show the mean, if together they are as long as a symbol.
    if ((d_grid.n_symbols() - 2) * d_waveform.cp_len() < d_waveform.fft_len()) {
        burst.frequency = known.frequency;
    }
    return d_receiver.receive(burst, known);
}

std::optional<stock_header_codec::fields> stock_decoder::read_header(span<const cfloat> samples,
                                                                     double cfo_carriers)
{
    d_payload_codec.begin_burst();
    begin_grid(d_header_points);
    d_allocation.add_entry(d_grid, d_waveform.cp_len(), 0, header_kind, d_header_points.scale());
    return receive(samples, cfo_carriers, d_header_codec) ? std::optional(d_header_codec.decoded())
                                                          : std::nullopt;
}

stock_decoder::payload stock_decoder::read_payload(span<const cfloat> samples, double cfo_carriers,
                                                   stock_header_codec::fields header)
{
    const int cp_len = d_waveform.cp_len();
    const float scale = d_payload_points.scale();
    begin_grid(d_payload_points);
    std::vector<cfloat> cells(d_allocation.data_positions(0).size());
    for (std::size_t cell = 0; cell < cells.size(); cell++) {
        cells[cell] = d_waveform.header_points()[d_header_codec.point_index(header, cell)];
    }
    d_allocation.add_entry(d_grid, cp_len, 0, payload_kind, scale, 0, cells);
    const std::size_t bits = 8 * header.frame_bytes;
    const std::size_t n_cells = (bits - 1) / d_payload_points.bits() + 1;
    for (std::size_t entry = 1; d_grid.n_data() < n_cells; entry++) {
        d_allocation.add_entry(d_grid, cp_len, entry, payload_kind, scale,
                               n_cells - d_grid.n_data());
    }

    return receive(samples, cfo_carriers, d_payload_codec)
               ? payload{ d_payload_codec.bytes(), d_payload_codec.repaired_bits() }
               : payload();
}

} // namespace gr::chanest::dsp
