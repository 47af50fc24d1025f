// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/carrier/carrier_remover.h"

#include "dsp/carrier/chirp.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::dsp {

carrier_remover::carrier_remover(const carrier_tracker& tracker, int lead, double target_hz,
                                 double first_hz)
    : d_sample_rate(tracker.sample_rate()), d_hop_len(tracker.hop_len()), d_lead(lead),
      d_target_hz(target_hz), d_first_hz(first_hz), d_since_lock(lead)
{
    require(lead >= 0 && std::isfinite(target_hz - first_hz),
            "the lead or a frequency is out of range");
}

void carrier_remover::push(span<const cfloat> samples, span<const carrier_estimate> estimates)
{
    if (2 * d_pulled >= d_samples.size()) {
        d_samples.erase(d_samples.begin(), d_samples.begin() + d_pulled);
        d_corrected -= d_pulled;
        d_pulled = 0;
    }
    d_samples.insert(d_samples.end(), samples.begin(), samples.end());
    d_estimates.insert(d_estimates.end(), estimates.begin(), estimates.end());
    while (d_estimates.size() >= d_lead + 2 && d_samples.size() >= d_corrected + d_hop_len) {
        correct_hop();
    }
}

void carrier_remover::finish()
{
    while (!d_estimates.empty()) {
        correct_hop();
    }
}

std::size_t carrier_remover::pull(span<cfloat> out)
{
    const std::size_t count = std::min(ready(), out.size());
    std::copy_n(d_samples.begin() + d_pulled, count, out.begin());
    d_pulled += count;
    return count;
}

/// The shift at the centre of d_estimates[window], in cycles a sample: that of the nearest lock.
double carrier_remover::shift_at(std::size_t window) const
{
    window = std::min(window, d_estimates.size() - 1);
    const std::size_t behind = window > 0 && d_estimates[0].locked ? 1 : d_since_lock + window;
    const std::size_t end = std::min(window + std::min(d_lead, behind) + 1, d_estimates.size());
    double carrier_hz = d_estimates[window].carrier_hz;
    for (std::size_t next = window; next < end; ++next) {
        if (d_estimates[next].locked) {
            carrier_hz = d_estimates[next].carrier_hz;
            break;
        }
    }
    return ((std::isnan(carrier_hz) ? d_first_hz : carrier_hz) - d_target_hz) / d_sample_rate;
}

void carrier_remover::correct_hop()
{
    const double shift = shift_at(0);
    const chirp carrier{ d_phase, shift, (shift_at(1) - shift) / d_hop_len };
    const std::size_t count = std::min<std::size_t>(d_hop_len, d_samples.size() - d_corrected);
    const span<cfloat> hop = span<cfloat>(d_samples).subspan(d_corrected, count);
    remove_chirp(hop, carrier, hop.data());
    d_corrected += count;
    d_phase = std::remainder(carrier.phase_at(d_hop_len), 1.0);
    d_since_lock = d_estimates[0].locked ? 1 : d_since_lock + 1;
    d_estimates.pop_front();
}

} // namespace gr::chanest::dsp
