// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/polynomial/coefficient_tracker.h"
#include "dsp/polynomial/frame_cells.h"
#include "dsp/polynomial/leakage_canceller.h"
#include "dsp/polynomial/polynomial_smoother.h"

namespace gr::chanest::dsp {

/// Equalizes one frame of any OFDM grid with Wang and Liu's polynomial model, told nothing of
/// noise, delays or Doppler.
///
/// A forward pass predicts each symbol's channel and decides its data softly. Centred fits to
/// those decisions follow, each with the inter-carrier interference cancelled and the data
/// decided again. The FFT window must keep its place in the symbol throughout the frame.
///
/// A cell that is zero, NaN or infinite comes out as zero with a SINR of zero. Nothing is kept
/// from one frame to the next.
class frame_equalizer
{
public:
    /// Throws std::invalid_argument, naming the parameter, unless the grid makes sense.
    explicit frame_equalizer(const ofdm_grid& grid);

    /// Each output has the shape of frame.received, with zeros on unused carriers. `symbols`
    /// is Y/H, and may be the memory of frame.received. `sinr` is the constellation's mean
    /// energy over a symbol's error variance. `sinr` and `response` may be empty.
    void equalize(const ofdm_frame& frame, span<cfloat> symbols, span<float> sinr,
                  span<cfloat> response);

    /// The last frame's noise and remaining interference on one carrier, on the input's scale.
    double noise_var() const;

private:
    float known_power(int row) const;
    void track_forward();
    /// Turns the row's predicted channel toward its pilots. Returns the phasor that did it.
    cfloat follow_pilots(int row, float variance, float phase_var);
    void refit();
    void decide_again();
    observation_sums observe(int row, float variance, float full_weight);
    void write_symbols(span<cfloat> symbols, span<float> sinr, span<cfloat> response);
    void weigh_interference(span<float> sinr);

    const split_grid& received() const { return d_is_cleaned ? d_cleaned : d_frame.received(); }

    frame_cells d_frame;
    int d_n_carriers;
    int d_width;
    coefficient_tracker d_tracker;
    polynomial_smoother d_smoother;
    leakage_canceller d_canceller;

    split_grid d_observed;
    split_grid d_response;
    split_grid d_decisions;
    split_grid d_cleaned;
    bool d_is_cleaned = false;
    float d_noise_var = 0;
    std::vector<float> d_row_noise_var;
    std::vector<float> d_row_error_var;
    std::vector<float> d_misfit;
    std::vector<float> d_scratch;
};

} // namespace gr::chanest::dsp
