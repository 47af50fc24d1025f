// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/code/constellation.h"
#include "dsp/common/toeplitz_solver.h"
#include "dsp/estimators/ksp/ksp_demodulator.h"

namespace gr::chanest::dsp {

/// The EM channel estimator for one KSP-OFDM symbol (Van Welden and Steendam, 2010, section
/// III-C), with FFTs, short correlations and a Toeplitz solver in place of matrices.
///
/// The model is r = h (*) [F^H a; guard] + noise, a circular convolution over fft_len +
/// guard_len samples, without the paper's factor sqrt(N / (N + nu)). The E-step separates the
/// carriers as the paper's detector does, by overlap and add. Samples must be finite.
class ksp_em
{
public:
    struct settings {
        modulation constellation = modulation::qpsk;
        float noise_var = 1; ///< of a sample; above zero
        float ridge = 0;     ///< noise_var over the prior variance of a tap
        int max_iterations = 10;
        /// Stop when the next step is expected to be this share of the error variance.
        float tolerance = 0.1f;
        bool estimate_noise = false; ///< let each iteration update noise_var
    };

    struct result {
        int iterations = 0;
        float noise_var = 0; ///< as the last M-step found it
        /// The share of the information that is lost because the data is unknown, below 1.
        float missing = 0;
    };

    /// `data_bins` marks the FFT bins that carry unknown data with 1, and the others with 0.
    ksp_em(int fft_len, span<const cfloat> guard, std::vector<float> data_bins);

    /// Takes a symbol's samples, starting at item `first` and wrapping round. A symmetric
    /// `filter` of up to guard_len + 1 taps is applied circularly, and so joins the channel.
    void load(span<const cfloat> r, int first = 0, span<const cfloat> filter = {});

    /// Improves `taps`. `known` holds the pilots in FFT order, and zero in the other bins.
    result iterate(span<const cfloat> known, const settings& options, span<cfloat> taps);

    /// The estimate when `bins` holds every carrier (eq. 35). Returns the noise variance.
    float fit_known(span<const cfloat> bins, float ridge, span<cfloat> taps);

    /// The M-step alone, from each bin's posterior.
    void fit_soft(span<const cfloat> mean, span<const float> variance, float ridge,
                  span<cfloat> taps);

    /// result::missing, from the sum over the bins of posterior variance times SINR.
    float missing_share(float lost) const;

    /// The loaded symbol's bins without its guards, and with them. Valid until the next call.
    const cfloat* carriers(span<const cfloat> taps);
    const cfloat* carriers_with_guard() { return d_demodulator.carriers_with_guard(d_r.data()); }
    /// The bins that the last E-step saw.
    const cfloat* last_carriers() const { return d_carriers; }
    float noise_gain(int n_taps) const { return d_demodulator.noise_gain(n_taps); }

    /// The FFT of `taps`, valid until the next call.
    const cfloat* response(span<const cfloat> taps);

    /// The error covariance of the last estimate over the noise variance, row by row, had the
    /// data been known.
    std::vector<cfloat> covariance(int n_taps);

private:
    float expect(span<const cfloat> known, const settings& options, span<const cfloat> taps);
    float maximise(float ridge, float negligible, span<cfloat> taps);
    void add_uncertainty(int n_taps);

    const int d_fft_len;
    const int d_symbol_len;
    const std::vector<float> d_data_bins;
    ksp_demodulator d_demodulator;
    toeplitz_solver d_solver;
    fft d_response;
    fft d_inverse;
    int d_response_taps = 0;
    const cfloat* d_carriers = nullptr;
    float d_r_energy = 0;
    float d_uncertainty = 0; ///< the sum of d_variance

    // d_r and d_s run on past the symbol with its start again, for circular correlations.
    std::vector<cfloat> d_r;
    std::vector<cfloat> d_s;
    std::vector<cfloat> d_filtered;
    std::vector<cfloat> d_equalized;
    std::vector<float> d_sinr;
    std::vector<cfloat> d_mean;
    std::vector<float> d_variance;
    std::vector<cfloat> d_cross;
    std::vector<cfloat> d_column;
    std::vector<cfloat> d_previous;
};

} // namespace gr::chanest::dsp
