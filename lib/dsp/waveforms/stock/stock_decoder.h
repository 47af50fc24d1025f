// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/receiver.h"
#include "dsp/waveforms/stock/stock_packet.h"

namespace gr::chanest::dsp {

/// Hands the receiver the header of one digital.ofdm_tx burst, and then its payload.
class stock_decoder
{
public:
    struct payload {
        span<const std::uint8_t> bytes; ///< valid until the next call; empty if the CRC fails
        int repaired_bits = 0;
    };

    /// `waveform` must outlive this. `repair_tries` is that of crc_repair.
    stock_decoder(const stock_waveform& waveform, int repair_tries);

    /// Samples from the first FFT window of a burst to the end of the last of `rows`.
    std::size_t samples_for(int rows) const;

    // `samples` begins at the first sync word's FFT window, and holds samples_for() the rows
    // up to the header, or the whole burst.
    std::optional<stock_header_codec::fields> read_header(span<const cfloat> samples,
                                                          double cfo_carriers);
    payload read_payload(span<const cfloat> samples, double cfo_carriers,
                         stock_header_codec::fields header);

private:
    /// Makes d_grid the sync words, with known values on the scale of `points`.
    void begin_grid(const constellation& points);
    bool receive(span<const cfloat> samples, double cfo_carriers, soft_decoder& decoder);

    const stock_waveform& d_waveform;
    carrier_allocation d_allocation;
    constellation d_header_points;
    constellation d_payload_points;
    resource_grid d_grid;
    receiver d_receiver;
    stock_header_codec d_header_codec;
    stock_payload_codec d_payload_codec;
};

} // namespace gr::chanest::dsp
