// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/polynomial/frame_equalizer.h"
#include "dsp/stock/stock_packet.h"

namespace gr::chanest::dsp {

/// Turns the samples of one synchronised digital.ofdm_tx burst into its header and payload.
/// Nothing is carried from one burst to the next.
class stock_demodulator
{
public:
    struct payload {
        span<const std::uint8_t> bytes; ///< valid until the next call; empty if the CRC fails
        int repaired_bits = 0;
    };

    /// `waveform` must outlive this. `repair_tries` is that of crc_repair.
    stock_demodulator(const stock_waveform& waveform, int repair_tries);

    /// Samples from the first FFT window of a burst to the end of the last of `rows`.
    std::size_t samples_for(int rows) const;

    // `samples` begins at the first sync word's FFT window, and holds samples_for() the rows
    // up to the header, or the whole burst.
    std::optional<stock_header_codec::fields> read_header(span<const cfloat> samples,
                                                          double cfo_carriers);
    payload read_payload(span<const cfloat> samples, double cfo_carriers,
                         stock_header_codec::fields header);

private:
    double mean_cfo(span<const cfloat> samples, double cfo_carriers, int rows) const;
    void equalize(span<const cfloat> samples, double cfo_carriers, int rows, int known_rows,
                  span<const cfloat> points);
    void demap(int first_row, std::size_t cells, span<const cfloat> points);

    const stock_waveform& d_waveform;
    fft d_fft;
    frame_equalizer d_equalizer;
    stock_header_codec d_header_codec;
    stock_payload_codec d_payload_codec;
    std::vector<cfloat> d_known; // the sync words and the header
    std::vector<cfloat> d_received, d_equalized;
    std::vector<float> d_sinr, d_llr;
};

} // namespace gr::chanest::dsp
