// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/burst_block.h"
#include "dsp/link/burst_detector.h"

#include <algorithm>

namespace gr::chanest {

/// A block that runs the receiver's loop on the link's bursts, and feeds packet_decoder.
class detector_block : public burst_block
{
protected:
    /// The value of the burst's last tag with this key, or of one before that, or PMT_NIL.
    pmt::pmt_t input_tag(const pmt::pmt_t& key, int n_later = 0) const
    {
        const auto found =
            std::find_if(input_tags().rbegin(), input_tags().rend(),
                         [&](const tag_t& tag) { return tag.key == key && n_later-- == 0; });
        return found == input_tags().rend() ? pmt::PMT_NIL : found->value;
    }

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
