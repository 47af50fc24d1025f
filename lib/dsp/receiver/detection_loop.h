// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/soft_decoder.h"
#include "dsp/grid/channel_state.h"
#include "dsp/grid/soft_decider.h"
#include "dsp/receiver/misfit_monitor.h"

namespace gr::chanest::dsp {

/// One frame for detection_loop, after the FFT.
struct frame_job {
    const resource_grid& grid;
    span<const cfloat> cells; ///< [antenna][symbol][position], at any level
    channel_estimator& estimator;
    soft_decoder* decoder;
    /// Gives the noise, the Doppler and the timing. The estimator must find a noise that it lacks.
    const channel_state& known;
    int min_passes = 1;
    int max_passes = 1;
    bool cancels_first = false; ///< in the first pass too
};

/// The loop of every receiver: estimate, equalize, decode, and again with what that has taught.
///
/// The first pass has the pilots alone, and one tap a carrier. Each further pass turns the last
/// one's result, and the decoder's, into soft symbols. They cancel the interference between
/// carriers, and serve the estimator as pilots on every cell. The loop ends once the decoder's
/// check holds, or more passes look useless.
class detection_loop
{
public:
    explicit detection_loop(const carrier_map& band);

    /// Returns whether the decoder's check held. The results below last until the next call.
    bool receive(const frame_job& job);

    int n_passes() const { return d_n_passes; }
    /// On the scale of received_cells.
    const channel_estimate& channel() const { return d_channel; }
    channel_estimate& channel() { return d_channel; }
    /// Of all cells, the known ones too.
    const equalized_cells& equalized() const { return d_equalized; }
    equalized_cells& equalized() { return d_equalized; }
    /// The mean of log2(1 + SINR) over the data cells, each counted up to its bits if `capped`.
    double capacity(const resource_grid& grid, bool capped) const;
    /// Whether some carriers or symbols were far noisier than the rest.
    bool has_misfits() const { return d_has_misfits; }
    const received_cells& received() const { return d_received; }
    /// The soft bits of the data cells, from the channel alone.
    span<const float> soft_bits(const resource_grid& grid);

    // These are on the scale of the job's cells. Rows run from symbol `first` to the last.
    void write_response(int antenna, int first, span<cfloat> rows) const;
    void write_error_var(int antenna, int first, span<float> rows) const;
    float noise_var(int antenna) const;
    /// As the first pass had it. Later ones count the errors of their decisions too.
    float first_noise_var(int antenna) const;

private:
    void first_pass(const frame_job& job);
    void next_pass(const frame_job& job);
    /// Also holds the result against the constellation, unless it decodes as it is.
    bool check_and_decode(const frame_job& job);
    void soften(const resource_grid& grid);
    void cancel(const frame_job& job);
    void update_noise(const resource_grid& grid);

    equalizer d_equalizer;
    soft_decider d_decider;
    misfit_monitor d_monitor;
    received_cells d_received;
    received_cells d_cleaned;
    soft_cells d_sent;
    channel_estimate d_channel;
    equalized_cells d_equalized;
    std::vector<float> d_noise_var;
    std::vector<float> d_first_noise_var;
    std::vector<float> d_disturbance; ///< the noise and the interference that is left
    std::vector<float> d_soft_bits;
    std::vector<float> d_prior; ///< from the decoder, or empty
    int d_n_passes = 0;
    bool d_has_misfits = false;
};

} // namespace gr::chanest::dsp
