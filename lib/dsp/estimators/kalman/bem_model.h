// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::chanest::dsp {

/// How the basis coefficients of a Rayleigh path of unit power and Jakes spectrum move from one
/// symbol to the next: the first-order model of Simon et al. 2012, eqs. 13 to 16.
///
/// The state is whitened: it has unit covariance, and the coefficients are `shape` times it. That
/// keeps every matrix well scaled down to zero Doppler, where the paper's are singular.
/// Matrices are n_basis by n_basis, row-major.
struct bem_dynamics {
    /// `doppler` is the maximum Doppler frequency times the length of a symbol with its prefix,
    /// from 0 to 1.
    ///
    /// The paper's model is exact over one step, but over many it is nearly n_basis pure tones,
    /// and a filter that trusts it falls behind. `damped` makes the last state forget as fast as
    /// the omitted ones would make it, which spreads those tones into a band.
    bem_dynamics(int fft_len, double cp_len, double doppler, int n_basis, bool damped = false);

    double doppler;
    std::vector<double> shape; ///< lower triangular
    std::vector<double> transition;
    std::vector<double> process_noise;
};

} // namespace gr::chanest::dsp
