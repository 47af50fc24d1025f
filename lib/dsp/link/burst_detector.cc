// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/burst_detector.h"

#include <limits>

namespace gr::chanest::dsp {

burst_detector::burst_detector(const profile& parameters, bool code_aided)
    : d_layout(parameters), d_codec(parameters.n_data(), code_aided),
      d_receiver(std::make_unique<iterative_receiver>(d_layout.format().band()))
{
}

void burst_detector::detect(span<const cfloat> cells, channel_estimator& estimator,
                            const conditions& given, burst_info& burst)
{
    const header& fields = d_layout.fields();
    const bool whole = fields.length > 0 &&
                       d_layout.n_payload() == d_codec.n_symbols(fields.length, fields.scheme);
    d_codec.expect(fields.length, fields.scheme);
    d_noise_var.resize(burst.n_antennas());
    for (int a = 0; a < burst.n_antennas(); ++a) {
        const double noise = burst.noise_var_of(a);
        d_noise_var[a] = noise > 0 ? std::min<double>(noise, std::numeric_limits<float>::max()) : 0;
    }

    if (fields.length == 0) { // then the header is not known, nor is it sure that there are pilots
        d_changed.assign(cells.begin(), cells.end());
        const cfloat* known = d_layout.grid().known(0);
        const std::size_t n_cells = cells.size() / d_noise_var.size();
        for (std::size_t i = 0; i < cells.size(); ++i) {
            d_changed[i] = known[i % n_cells] == 0.0f ? cells[i] : 0;
        }
        cells = d_changed;
    }

    frame_job job{ d_layout.grid(), cells, estimator };
    job.decoder = whole ? &d_codec : nullptr;
    job.noise_var = d_noise_var;
    job.is_quick = given.is_quick;
    job.level = given.level;
    job.doppler = given.doppler;
    job.max_passes = whole ? given.max_passes : 1;
    burst.payload.clear();
    if (d_receiver->receive(job) || (whole && !given.is_quick && receive_without_one(job))) {
        burst.payload.assign(d_codec.packet().begin(), d_codec.packet().end());
    }
}

bool burst_detector::receive_without_one(frame_job job)
{
    const span<const cfloat> all = job.cells;
    const std::size_t n_antennas = d_noise_var.size();
    for (std::size_t absent = 0; absent < n_antennas && n_antennas > 1; ++absent) {
        d_changed.assign(all.begin(), all.end());
        const span<cfloat> own = span<cfloat>(d_changed).row(absent, all.size() / n_antennas);
        std::fill(own.begin(), own.end(), 0);
        job.cells = d_changed;
        d_codec.expect(d_layout.fields().length, d_layout.fields().scheme);
        if (!d_spare) {
            d_spare = std::make_unique<iterative_receiver>(d_layout.format().band());
        }
        if (d_spare->receive(job)) {
            std::swap(d_receiver, d_spare);
            return true;
        }
    }
    return false;
}

void burst_detector::write_payload(span<cfloat> symbols, span<float> sinr) const
{
    d_layout.grid().gather_data(d_receiver->equalized().symbols.data(), symbols.data());
    d_layout.grid().gather_data(d_receiver->equalized().sinr.data(), sinr.data());
}

void burst_detector::write_response(span<cfloat> rows) const
{
    d_receiver->write_response(0, d_layout.first_payload(), rows);
}

} // namespace gr::chanest::dsp
