// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/burst_block.h"
#include "dsp/link/burst_detector.h"

namespace gr::chanest {

/// A block that runs the receiver's loop on the link's bursts, and feeds packet_decoder.
class detector_block : public burst_block
{
protected:
    /// Gives the payload's equalized data carriers, their SINR and, if connected, the response.
    void output_payload(dsp::burst_detector& detector, burst_info& burst)
    {
        const int n_payload = detector.layout().n_payload();
        const auto symbols = output<gr_complex>(0, n_payload);
        const auto sinr = output<float>(1, n_payload);
        detector.write_payload(symbols, sinr);
        burst.payload_digest = payload_digest(symbols, sinr);
        if (n_outputs() > 2) {
            detector.write_response(output<gr_complex>(2, n_payload));
        }
    }
};

} // namespace gr::chanest
