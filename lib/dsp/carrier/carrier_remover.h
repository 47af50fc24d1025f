// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/carrier/carrier_tracker.h"

#include <deque>
#include <vector>

namespace gr::chanest::dsp {

/// Moves a tracked carrier to a fixed frequency, with continuous phase.
///
/// The frequency runs in a straight line from one window's centre to the next. Through a gap it
/// holds the last lock, and changes to the next one up to `lead` windows early, so that the
/// start of a burst is already right. Before any lock it takes the carrier to be `first_hz`.
/// Samples are held back until their estimates are known; all of them come out, and in their
/// places.
class carrier_remover
{
public:
    carrier_remover(const carrier_tracker& tracker, int lead, double target_hz, double first_hz);

    /// Takes samples, and the estimates that the tracker gave for them.
    void push(span<const cfloat> samples, span<const carrier_estimate> estimates);
    /// Releases the rest. The tracker's last estimates must have been pushed.
    void finish();

    /// Samples that can be pulled now.
    std::size_t ready() const { return d_corrected - d_pulled; }
    /// Moves as many as are ready, and fit, into `out`. Returns their number.
    std::size_t pull(span<cfloat> out);

private:
    double shift_at(std::size_t window) const;
    void correct_hop();

    double d_sample_rate;
    int d_hop_len;
    std::size_t d_lead;
    double d_target_hz;
    double d_first_hz;
    std::deque<carrier_estimate> d_estimates; // from the first sample that is not corrected
    std::size_t d_since_lock;                 // windows from the last lock to d_estimates[0]
    std::vector<cfloat> d_samples;
    std::size_t d_pulled = 0;
    std::size_t d_corrected = 0;
    double d_phase = 0; // cycles
};

} // namespace gr::chanest::dsp
