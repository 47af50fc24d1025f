// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/received_cells.h"

#include <array>

namespace gr::chanest::dsp {

/// What is believed of the value sent in each cell. A pilot has variance zero. Data starts with
/// mean 0 and variance 1, and then has the posterior from the last pass and the decoder.
struct soft_cells {
    /// Sets what the grid alone tells.
    void reset(const resource_grid& grid);

    cell_array<cfloat> mean;
    cell_array<float> variance;
};

/// All that an estimator is given.
struct observation {
    const resource_grid& grid;
    /// After the first pass, with the interference between carriers cancelled.
    const received_cells& received;
    const soft_cells& sent;
    /// For each antenna: the noise on a cell and the interference that is left. It may be zero in
    /// the first pass, for not known.
    span<const float> noise_var;
    int pass = 0;
};

/// Polynomials over one symbol that describe a response: its mean, slope and curvature.
constexpr int max_basis = 3;

/// A channel on the scale of the received cells.
struct channel_estimate {
    const cell_array<cfloat>& response() const { return basis[0]; }

    /// Makes room for `count` polynomials, and leaves the contents as they were.
    void resize(const received_cells& received, int count);

    /// The response's weights on symbol_basis(). An estimator that gives only the first has its
    /// slopes found from the neighbouring symbols.
    std::array<cell_array<cfloat>, max_basis> basis;
    int n_basis = 0;
    /// The expected squared error of response(). Where nothing is known, the channel's power.
    cell_array<float> error_var;
    /// For each antenna, the noise and interference that the estimator saw. It comes in as
    /// observation::noise_var.
    std::vector<float> noise_var;
};

/// Polynomials of degree 0 to n_basis - 1 over one symbol, [degree][sample]. They are orthogonal
/// and have unit mean power, so a weight's power is the power that it adds to the response.
/// Simon et al. 2012, eq. 6.
std::vector<double> symbol_basis(int fft_len, int n_basis);

/// Sets each symbol's slope to that of the line through the responses before and after it.
void slopes_from_neighbours(const resource_grid& grid, int antenna, channel_estimate& channel);

class channel_estimator
{
public:
    virtual ~channel_estimator() = default;

    /// Writes finite values for every cell. After the first pass, `channel` comes in as the last
    /// pass left it.
    virtual void estimate(const observation& seen, channel_estimate& channel) = 0;

    /// Whether it gains from soft decisions. If not, it is called once for a frame, and
    /// observation::sent is not filled in.
    virtual bool iterates() const { return true; }
};

/// How much of the information that known data would give is in the soft decisions of a symbol.
struct soft_information {
    float share = 0;       ///< of its data cells' information, from 0 to 1
    float mean_weight = 0; ///< over all its cells
};

/// One symbol's pilots as measurements of the response H, for a weighted least-squares fit: each is
/// `weighted` = `weights` H plus noise of variance `weights` times observation::noise_var. It
/// writes one for each of resource_grid::pilot_positions().
void measure_pilots(const observation& seen, int antenna, int symbol, cfloat* weighted,
                    float* weights);

/// The same for a whole row. Data counts by a Newton step on its likelihood from `channel`. Plain
/// EM would count uncertain data in full, and so move slowly and claim too small an error.
soft_information measure_response(const observation& seen, const channel_estimate& channel,
                                  int antenna, int symbol, cfloat* weighted, float* weights);

} // namespace gr::chanest::dsp
