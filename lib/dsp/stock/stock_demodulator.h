// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/front/gain_steps.h"
#include "dsp/grid/demodulator.h"
#include "dsp/polynomial/polynomial_estimator.h"
#include "dsp/receiver/iterative_receiver.h"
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
    /// Makes d_grid the sync words, with known values on the scale of `points`.
    void begin_grid(const constellation& points);
    void demodulate(span<const cfloat> samples, double cfo_carriers);
    /// Gives all symbols of d_cells one power, and returns whether they differed much.
    bool level_symbols();
    /// Runs the loop on d_cells, and returns whether the decoder's check held.
    bool receive(soft_decoder* decoder, int max_passes);

    const stock_waveform& d_waveform;
    carrier_allocation d_allocation;
    constellation d_header_points;
    constellation d_payload_points;
    resource_grid d_grid;
    demodulator d_demodulator;
    polynomial_estimator d_estimator;
    iterative_receiver d_receiver;
    stock_header_codec d_header_codec;
    stock_payload_codec d_payload_codec;
    gain_step_remover d_steps;
    std::vector<cfloat> d_levelled; ///< samples without their steps in gain
    std::vector<cfloat> d_cells;
};

} // namespace gr::chanest::dsp
