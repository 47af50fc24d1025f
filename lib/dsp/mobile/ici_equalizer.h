// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/mobile/delay_modes.h"

namespace gr::chanest::dsp {

/// One symbol's equalizer for a channel that moves within the symbol. The channel matrix of Simon
/// et al. 2012, eq. 3, is never formed: it is a few products in time and in frequency.
///
/// All pointers are to rows. `equalized` is unbiased: the sent value plus noise of variance
/// 1/sinr. Where the response is zero, both are zero.
class ici_equalizer
{
public:
    explicit ici_equalizer(const carrier_grid& grid);

    /// Divides by the mean response, and counts all inter-carrier interference as noise.
    void one_tap(const cfloat* received, const symbol_response& response, const float* noise_var,
                 cfloat* equalized, float* sinr) const;

    /// Subtracts what the first `n_basis` rows of `response` make of `sent`.
    void subtract(const cfloat* received, const symbol_response& response, int n_basis,
                  const cfloat* sent, cfloat* residual);

    /// Equalizes from the residual that subtract() left of soft symbols with this `mean` and
    /// `variance`. It also gathers the energy that each carrier leaked into its neighbours, as far
    /// as they are certain, which is what rescues a carrier in a fade. Returns the mean power of
    /// the interference that is left.
    float combine(const cfloat* residual, const symbol_response& response, const cfloat* mean,
                  const float* variance, const float* noise_var, cfloat* equalized, float* sinr);

private:
    const cfloat* to_time(const cfloat* row);
    void to_row(cfloat* row);

    int d_width;
    bin_map d_bins;
    std::vector<float> d_basis; ///< [degree][sample], over fft_len for the two transforms
    fft d_inverse;
    fft d_forward;
    std::vector<cfloat> d_row;
    std::vector<float> d_padded_variance;
};

} // namespace gr::chanest::dsp
