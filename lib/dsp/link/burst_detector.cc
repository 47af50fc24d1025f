// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/burst_detector.h"

#include <limits>

namespace gr::chanest::dsp {

burst_detector::burst_detector(const profile& parameters, bool code_aided)
    : d_layout(parameters), d_codec(parameters.n_data(), code_aided),
      d_receiver(d_layout.format().band())
{
}

void burst_detector::detect(span<const cfloat> cells, channel_estimator& estimator, double doppler,
                            int max_passes, burst_info& burst, float level)
{
    const header& fields = d_layout.fields();
    const bool whole = fields.length > 0 &&
                       d_layout.n_payload() == d_codec.n_symbols(fields.length, fields.scheme);
    d_codec.expect(fields.length, fields.scheme);
    const float noise_var =
        burst.noise_var > 0 ? std::min<double>(burst.noise_var, std::numeric_limits<float>::max())
                            : 0;

    if (fields.length == 0) { // then the header is not known, nor is it sure that there are pilots
        d_data_only.assign(cells.begin(), cells.end());
        const cfloat* known = d_layout.grid().known(0);
        for (cfloat& cell : d_data_only) {
            cell = *known++ == 0.0f ? cell : 0;
        }
        cells = d_data_only;
    }

    frame_job job{ d_layout.grid(), cells, estimator };
    job.decoder = whole ? &d_codec : nullptr;
    job.noise_var = { &noise_var, 1 };
    job.level = level;
    job.doppler = doppler;
    job.max_passes = whole ? max_passes : 1;
    burst.payload.clear();
    if (d_receiver.receive(job)) {
        burst.payload.assign(d_codec.packet().begin(), d_codec.packet().end());
    }
}

void burst_detector::write_payload(span<cfloat> symbols, span<float> sinr) const
{
    d_layout.grid().gather_data(d_receiver.equalized().symbols.data(), symbols.data());
    d_layout.grid().gather_data(d_receiver.equalized().sinr.data(), sinr.data());
}

void burst_detector::write_response(span<cfloat> rows) const
{
    d_receiver.write_response(0, d_layout.first_payload(), rows);
}

} // namespace gr::chanest::dsp
