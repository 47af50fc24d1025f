// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/waveforms/stock/stock_waveform.h"

#include <optional>

namespace gr::chanest::dsp {

/// What the sync words tell about a burst.
struct burst_lock {
    int window_offset = 0;   ///< samples from the candidate's start to the first FFT window
    double cfo_carriers = 0; ///< carrier offset in carrier spacings, within +-fft_len/2
};

/// Confirms a candidate burst against the sync words, and finds its carrier offset and timing.
///
/// Products of neighbouring carriers, and of the two sync words, hardly depend on the channel
/// and rank the whole-carrier offsets. Under the right one, the channel's impulse response is
/// short; under a wrong one, or on noise, it fills the symbol. Zeros give no lock.
class stock_acquisition
{
public:
    explicit stock_acquisition(const stock_waveform& waveform);

    /// `samples` begins at the candidate's start and covers the sync words.
    /// `half_symbol_correlation` is the detector's.
    std::optional<burst_lock> acquire(span<const cfloat> samples, cfloat half_symbol_correlation);

private:
    using spectrum = std::vector<cfloat>;
    struct compactness {
        float log_likelihood = 0; ///< against noise alone
        float floor = 0;          ///< mean power of the taps outside the response
    };

    void transform_products(const std::vector<spectrum>& words, spectrum& neighbours,
                            spectrum& across);
    void correlate(spectrum& transformed, const spectrum& reference);
    double measure_profile(int shift);
    compactness test_profile();
    void choose_timing(float floor, burst_lock& lock);

    int d_fft_len;
    int d_cp_len;
    int d_symbol_len;
    float d_half_symbol_sign;
    fft d_forward;
    fft d_inverse;
    std::vector<spectrum> d_words;
    std::vector<spectrum> d_received;
    spectrum d_neighbour_reference, d_across_reference, d_neighbours, d_across;
    std::vector<float> d_inverse_energy; // of the sync words, by bin; zero where they are silent
    int d_sounded_bins = 0;
    bool d_words_overlap = false;
    int d_first_delay = 0;
    std::vector<float> d_profile; // power by delay, from d_first_delay on
    std::vector<float> d_cumulative, d_shift_scores;
    std::vector<int> d_paths;
};

/// Copies fft.size() samples into `transform` without an offset of `cfo_carriers`, and runs it.
/// The offset's phase is zero `elapsed_samples` before the first of them.
void transform_derotated(const cfloat* samples, double cfo_carriers, double elapsed_samples,
                         fft& transform);

} // namespace gr::chanest::dsp
