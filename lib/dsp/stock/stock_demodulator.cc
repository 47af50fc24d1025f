// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/stock/stock_demodulator.h"

#include "dsp/stock/stock_acquisition.h"

#include <algorithm>

namespace gr::chanest::dsp {

namespace {

/// Writes the max-log likelihood ratios of one cell, for any labelling of 2^bits points.
/// `precision` is one over the error variance of `equalized`.
template <int bits>
void write_cell_llr(cfloat equalized, float precision, const cfloat* points, float* llr)
{
    float distance[1 << bits];
    for (int i = 0; i < 1 << bits; i++) {
        distance[i] = power(equalized - points[i]);
    }
    for (int bit = 0; bit < bits; bit++) {
        float nearest[2] = { distance[0], distance[1 << bit] };
        for (int i = 1; i < 1 << bits; i++) {
            float& side = nearest[(i >> bit) & 1];
            side = std::min(side, distance[i]);
        }
        llr[bit] = (nearest[0] - nearest[1]) * precision;
    }
}

} // namespace

stock_demodulator::stock_demodulator(const stock_waveform& waveform, int repair_tries)
    : d_waveform(waveform), d_fft(waveform.fft_len(), fft::forward), d_equalizer(waveform.grid()),
      d_header_codec(waveform), d_payload_codec(waveform, repair_tries),
      d_known((waveform.header_row() + 1) * waveform.fft_len())
{
    for (int row = 0; row <= waveform.header_row(); row++) {
        waveform.known_symbols(row, span<cfloat>(d_known).row(row, waveform.fft_len()));
    }
}

std::size_t stock_demodulator::samples_for(int rows) const
{
    return static_cast<std::size_t>(rows) * d_waveform.symbol_len() - d_waveform.cp_len();
}

/// The sync words show the offset of one instant, which in a fade is far from the burst's mean.
/// The prefixes show the mean, if there are enough.
double stock_demodulator::mean_cfo(span<const cfloat> samples, double cfo_carriers, int rows) const
{
    const int fft_len = d_waveform.fft_len();
    const int cp_len = d_waveform.cp_len();
    if ((rows - 2) * cp_len < fft_len) {
        return cfo_carriers;
    }
    cdouble correlation;
    for (std::size_t row = 1; row + 1 < static_cast<std::size_t>(rows); row++) {
        const cfloat* prefix = &samples[row * d_waveform.symbol_len() - cp_len / 2];
        for (int i = 0; i < cp_len; i++) {
            correlation += cdouble(prefix[i + fft_len] * std::conj(prefix[i]));
        }
    }
    return cfo_carriers + std::arg(correlation * phasor(-cfo_carriers)) / (2 * pi);
}

void stock_demodulator::equalize(span<const cfloat> samples, double cfo_carriers, int rows,
                                 int known_rows, span<const cfloat> points)
{
    const std::size_t width = d_waveform.fft_len();
    d_received.resize(rows * width);
    d_equalized.resize(rows * width);
    d_sinr.resize(rows * width);
    for (std::size_t row = 0; row < static_cast<std::size_t>(rows); row++) {
        const std::size_t elapsed = row * d_waveform.symbol_len();
        transform_derotated(&samples[elapsed], cfo_carriers, static_cast<double>(elapsed), d_fft);
        std::rotate_copy(d_fft.out(), d_fft.out() + width / 2, d_fft.out() + width,
                         &d_received[row * width]);
    }
    ofdm_frame frame;
    frame.received = d_received;
    frame.points = points;
    frame.known = { d_known.data(), known_rows * width };
    frame.first_symbol = known_rows - d_waveform.header_row();
    d_equalizer.equalize(frame, d_equalized, d_sinr, {});
}

void stock_demodulator::demap(int first_row, std::size_t cells, span<const cfloat> points)
{
    const int bits = bits_per_point(points);
    float energy = 0;
    for (const cfloat point : points) {
        energy += power(point) / static_cast<float>(points.size());
    }
    const auto write = bits == 1   ? write_cell_llr<1>
                       : bits == 2 ? write_cell_llr<2>
                                   : write_cell_llr<3>;
    d_llr.resize(cells * bits);
    float* llr = d_llr.data();
    for (int row = first_row; cells > 0; row++) {
        const auto columns = d_waveform.data_columns(row);
        for (std::size_t i = 0; i < columns.size() && cells > 0; i++, cells--, llr += bits) {
            const std::size_t cell =
                static_cast<std::size_t>(row) * d_waveform.fft_len() + columns[i];
            write(d_equalized[cell], d_sinr[cell] / energy, points.data(), llr);
        }
    }
}

std::optional<stock_header_codec::fields> stock_demodulator::read_header(span<const cfloat> samples,
                                                                         double cfo_carriers)
{
    const int row = d_waveform.header_row();
    equalize(samples, cfo_carriers, row + 1, row, d_waveform.header_points());
    demap(row, d_header_codec.unknown_cells(), d_waveform.header_points());
    return d_header_codec.decode(d_llr);
}

stock_demodulator::payload stock_demodulator::read_payload(span<const cfloat> samples,
                                                           double cfo_carriers,
                                                           stock_header_codec::fields header)
{
    const int row = d_waveform.header_row();
    const auto known = span<cfloat>(d_known).row(row, d_waveform.fft_len());
    const auto columns = d_waveform.data_columns(row);
    for (int cell = 0; cell < static_cast<int>(columns.size()); cell++) {
        known[columns[cell]] = d_waveform.header_points()[d_header_codec.point_index(header, cell)];
    }

    const auto points = d_waveform.payload_points();
    const int bits = 8 * header.frame_bytes;
    const int rows = d_waveform.rows(header.frame_bytes);
    equalize(samples, mean_cfo(samples, cfo_carriers, rows), rows, row + 1, points);
    demap(row + 1, (bits - 1) / bits_per_point(points) + 1, points);
    d_llr.resize(bits);
    if (d_payload_codec.decode(d_llr)) {
        return { d_payload_codec.bytes(), 0 };
    }
    const int repaired = d_payload_codec.repair(d_llr);
    return repaired > 0 ? payload{ d_payload_codec.bytes(), repaired } : payload{};
}

} // namespace gr::chanest::dsp
