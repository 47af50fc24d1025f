// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/grid/channel_estimator.h"

namespace gr::chanest::dsp {

/// One antenna's view of one symbol. All pointers are to rows.
struct symbol_view {
    symbol_view(const received_cells& cells, const channel_estimate& channel, int antenna,
                int symbol);

    const cfloat* received;
    const float* weight;
    int n_basis;
    std::array<const cfloat*, max_basis> basis{};
    const float* error_var;
};

/// Equalizes one symbol of a channel that moves within the symbol. The channel matrix of Simon et
/// al. 2012, eq. 3, is never formed: it is a few products in time and in frequency.
///
/// `equalized` is unbiased: the sent value plus noise of variance 1/sinr. Where the response is
/// zero or the cell is erased, the SINR is zero.
class symbol_equalizer
{
public:
    explicit symbol_equalizer(const carrier_map& band);

    /// Divides by the mean response, and counts all inter-carrier interference as noise.
    void one_tap(const symbol_view& symbol, float noise_var, cfloat* equalized, float* sinr) const;

    /// Writes the interference that the response's slope and curvature make of `sent`.
    void leakage(const symbol_view& symbol, const cfloat* sent, cfloat* leaked);

    /// Cancels the interference of soft symbols with this `mean` and `variance`, writes what is
    /// left to `cleaned`, and equalizes that. It also gathers the energy that each carrier leaked
    /// into its neighbours, as far as they are certain, which is what rescues a carrier in a fade.
    /// Returns the mean power of the interference that is left. The response must have a slope.
    float cancel(const symbol_view& symbol, const cfloat* mean, const float* variance,
                 float noise_var, cfloat* cleaned, cfloat* equalized, float* sinr);

private:
    /// Adds a row, times one polynomial in time, to the input of d_forward.
    void add_modulated(const cfloat* row, int degree);
    void to_row(cfloat* row);

    carrier_map d_band;
    std::vector<float> d_basis; ///< [degree][sample], over fft_len for the two transforms
    fft d_inverse;
    fft d_forward;
    std::vector<cfloat> d_row;
    std::vector<cfloat> d_residual;
    std::vector<float> d_padded_variance;
};

} // namespace gr::chanest::dsp
