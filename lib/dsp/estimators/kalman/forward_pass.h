// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimators/kalman/delay_modes.h"
#include "dsp/estimators/kalman/mode_separator.h"
#include "dsp/grid/forward_decider.h"

namespace gr::chanest::dsp {

/// Follows the channel from symbol to symbol, as Simon et al. 2012 do: predict, detect, and update
/// from the pilots and the decisions. It carries a preamble's estimate through symbols whose own
/// pilots are too few.
class forward_pass
{
public:
    /// `noise_var` includes the interference between carriers. Both must outlive this.
    forward_pass(const observation& seen, span<const float> noise_var);

    /// `shapes` are as in fading_model, and `unseen_power` is spread over the whole guard besides.
    /// Every antenna needs a model before run().
    void set_model(int antenna, span<const cfloat> shapes, double unseen_power,
                   const bem_dynamics& dynamics);

    /// Tracks outward from `start`, and writes each symbol's filtered response. Where the pilots
    /// show that lock was lost, it takes its decisions back. Returns how many symbols keep theirs.
    int run(int start, channel_estimate& channel);

    /// The frame with those decisions.
    const observation& decided() const { return d_decided; }

private:
    struct filter {
        delay_modes modes;
        const bem_dynamics* dynamics = nullptr;
        mode_smoother gains{};
    };

    /// Writes a symbol's row of `channel` from the past and its pilots. If it is `decided`, that
    /// row was used for the decisions, and they count too.
    void measure(int symbol, bool decided, channel_estimate& channel);
    int drop_slips(const channel_estimate& channel);

    const observation& d_seen;
    forward_decider d_decider;
    observation d_decided;
    std::vector<filter> d_filters;
    measurements d_cells;
    projection d_projection;
    mode_separator d_separator;
};

} // namespace gr::chanest::dsp
