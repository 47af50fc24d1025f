// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/ksp/windowed_em.h"
#include "dsp/polynomial/smoothed_estimates.h"

#include <optional>

namespace gr::chanest::dsp {

/// KSP's EM in the receiver's loop, where the decoder aids it.
///
/// The first pass has ksp_receiver's estimates, for which all points of the constellation were
/// equally likely. In each further pass the loop's soft symbols are the E-step: they have the
/// decoder's output as their prior, and have seen every antenna. The M-step fits each symbol's taps
/// to its samples, guard included. Either way, Wang and Liu's fit then smooths the estimates.
class ksp_estimator : public channel_estimator
{
public:
    /// What ksp_receiver worked on for one antenna.
    struct source {
        span<const cfloat> symbols;
        tap_window window;
    };

    /// Without `smooth`, each symbol keeps its own estimate.
    ksp_estimator(const frame_format& format, bool smooth);

    /// Takes the first pass's estimates, as smoothed_estimates does, and a source for each antenna.
    /// With no sources, there is no further pass. All must last until the loop ends.
    void set(span<const cfloat> response, span<const float> error_var, std::vector<source> sources);

    void estimate(const observation& seen, channel_estimate& channel) override;
    bool iterates() const override { return !d_sources.empty(); }

private:
    void maximise(const observation& seen, const channel_estimate& channel, int antenna);

    const frame_format& d_format;
    std::optional<windowed_em> d_fit; ///< made when a burst first needs it
    smoothed_estimates d_smoothed;
    std::vector<source> d_sources;
    cell_array<cfloat> d_response;
    cell_array<float> d_error_var;
};

} // namespace gr::chanest::dsp
