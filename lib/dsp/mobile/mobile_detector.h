// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/constellation.h"
#include "dsp/mobile/delay_search.h"
#include "dsp/mobile/doppler_search.h"
#include "dsp/mobile/ici_equalizer.h"

namespace gr::chanest::dsp {

/// One burst for the detector. The memory must outlive the passes over it.
struct detection_job {
    span<const cfloat> rows; ///< every symbol, with the carrier offset removed
    const known_symbols* known = nullptr;
    modulation constellation = modulation::qpsk;
    span<cfloat> equalized; ///< [payload symbol][data carrier]
    span<float> sinr;       ///< the same
};

/// Tracking and detection, pass by pass, so that the caller can stop once a CRC holds. Each pass
/// leaves its result in the job.
///
/// Simon et al. 2012 go through the symbols once, with a QR decomposition for each. Here a pass
/// smooths over the whole burst, and soft symbols cancel the interference by FFT.
///
/// A row that is zero or not finite is an erasure, with a SINR of zero.
class mobile_detector
{
public:
    explicit mobile_detector(const carrier_grid& grid);

    /// The first pass: smooths the known symbols and pilots, and counts interference as noise.
    /// Without shapes in `statistics`, it estimates them and the Doppler itself.
    void start(const detection_job& job, const fading_model& statistics);

    /// A further pass: cancels interference, smooths again with the soft symbols as pilots, and
    /// cancels again. `decoded` is empty, or a decoder's guess at the job's data carriers. With
    /// `refit`, the delay modes and the Doppler are estimated anew, from all carriers.
    void refine(span<const cfloat> decoded, bool refit);

    /// An upper bound on the bits that the job's carriers hold at their present SINR.
    double capacity() const;

    /// Writes a row for each payload symbol: the response at the symbol's centre.
    void write_response(span<cfloat> rows);

private:
    int n_symbols() const { return d_erased.size(); }
    int n_leading() const { return d_job.known->leading.size() / d_grid.width(); }
    void fit_statistics();
    void smooth();
    /// Sets the symbol's received row, response and noise.
    void load(int symbol);
    /// Copies d_equalized and d_sinr to the job.
    void store(int symbol);
    /// The same, but keeps a little of what was there.
    void blend(int symbol);
    /// The symbol's soft values from the job, the decoder's guess and the known symbols.
    void soften(int symbol, span<const cfloat> decoded);
    /// Cancels and equalizes every symbol once, and re-estimates the noise. With `look`, the soft
    /// symbols also give a look at the channel on every carrier.
    void sweep(span<const cfloat> decoded, bool look);
    /// Returns the noise in the residual, once it is that of the newest soft symbols.
    float update_residual(const cfloat* old_mean);
    void take_look(int symbol, float noise_var);
    void update_noise();

    carrier_grid d_grid;
    delay_search d_delays;
    doppler_search d_doppler;
    delay_modes d_modes;
    mode_smoother d_gains;
    ici_equalizer d_equalizer;
    channel_looks d_looks;

    detection_job d_job;
    float d_scale = 1; ///< brings the rows to about unit power
    double d_doppler_estimate = 0;
    int d_n_basis = tracked_basis;
    std::vector<bool> d_erased;
    float d_noise_var = 0;
    std::vector<float> d_symbol_noise;  ///< as measured in each symbol
    std::vector<float> d_carrier_noise; ///< what a tone adds to d_noise_var
    std::vector<float> d_carrier_sums;

    // The symbol in hand.
    symbol_response d_response;
    std::vector<cfloat> d_received;
    std::vector<float> d_noise;
    std::vector<cfloat> d_residual;
    std::vector<cfloat> d_equalized;
    std::vector<float> d_sinr;
    std::vector<cfloat> d_mean;
    std::vector<cfloat> d_old_mean;
    std::vector<float> d_variance;
};

} // namespace gr::chanest::dsp
