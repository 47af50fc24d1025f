// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/fft.h"
#include "dsp/common/types.h"

#include <vector>

namespace gr::chanest::dsp {

/// A stretch of spectrum, in cycles a sample.
struct band {
    double centre = 0;
    double width = 0;
    double power = 0; ///< what lies within it, without tones
    double score = 0; ///< how far it stands above both its sides, in standard deviations
};

/// Finds where in a window's spectrum the signals are, and cuts them out.
///
/// Squaring a narrow signal together with a wide band of noise buries its line, and a tone has a
/// stronger line than any modulated signal. So this class removes DC and whatever is narrower
/// than about 50 bins, lists the bands that stand above their surroundings, and gives each one
/// filtered and at a rate that suits its width.
class band_finder
{
public:
    /// For `real_input` only positive frequencies count, so extract() gives an analytic signal.
    band_finder(int window_len, bool real_input);

    int window_len() const { return d_window_len; }
    /// At least window_len(). A bin is 1 / fft_len() wide.
    int fft_len() const { return d_fft.size(); }

    /// Takes the spectrum of `gain` times the finite `samples`, which begin `offset` samples
    /// into the window and need not fill it.
    void analyse(span<const cfloat> samples, int offset, float gain);

    /// Appends the bands of at least `narrowest` bins that stand out.
    void find_bands(int narrowest, std::vector<band>& bands);

    /// Puts a band into the input of an inverse FFT, which is at least 1.3 times as wide, with
    /// bin `centre` at zero. A `width` of fft_len() takes all bins unfiltered. Returns the power
    /// that passed, or 0 if that is only the rounding error of something stronger.
    double extract(int centre, int width, bool keep_tones, span<cfloat> bins) const;

    /// The power from bin `first` to bin `last`, without tones or of the tones alone.
    double power_between(int first, int last, bool tones = false) const;

private:
    struct scale {
        int width; // in cells
        int step;
        std::vector<float> scores; // of the band that begins at cell index * step
    };

    int index_of(int bin) const;
    void remove_tones();
    float mean_log_level(int first_cell, int count) const;
    void score(scale& bands) const;
    band describe(int first_cell, int count) const;
    bool is_best_nearby(std::size_t scale_index, int position) const;

    int d_window_len;
    bool d_real_input;
    fft d_fft;
    int d_bin_count; // bins that count, from bin 0 up
    int d_cell_count;
    double d_input_power = 0;
    std::vector<float> d_ramp;
    std::vector<float> d_power;     // of each bin
    std::vector<char> d_is_tone;    // of each bin
    std::vector<float> d_raw_cells; // mean power of each cell of bins, with three more at each end
    std::vector<float> d_cells;     // the same without tones
    std::vector<double> d_log_sums; // running sum of the logarithms of d_cells
    std::vector<scale> d_scales;
};

} // namespace gr::chanest::dsp
