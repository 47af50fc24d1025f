// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/types.h"

namespace gr::chanest::dsp {

/// The carriers of a cyclic-prefix waveform. A *row* is one symbol's occupied carriers.
struct carrier_grid {
    int fft_len = 0;
    int cp_len = 0;
    std::vector<int> carriers; ///< the number, from -fft_len/2, of each position in a row; rising
    std::vector<int> pilots;   ///< positions in a row; rising
    std::vector<int> data;     ///< the other positions

    int width() const { return carriers.size(); }
    int n_pilots() const { return pilots.size(); }
    int symbol_len() const { return fft_len + cp_len; }
    /// The part of the power that Jakes fading turns into inter-carrier interference, to first
    /// order. `doppler` is in cycles a symbol.
    double leakage(double doppler) const
    {
        const double swing = pi * doppler * fft_len / symbol_len();
        return swing * swing / 6;
    }
};

/// Copies between a row and the bins of an FFT, a contiguous stretch at a time.
class bin_map
{
public:
    explicit bin_map(const carrier_grid& grid);
    /// Unused bins are left as they are.
    void to_bins(const cfloat* row, cfloat* bins) const;
    void to_row(const cfloat* bins, cfloat* row) const;

private:
    struct stretch {
        int position;
        int bin;
        int count;
    };
    std::vector<stretch> d_stretches;
};

/// What a receiver knows of a burst's symbols. No value may be zero.
struct known_symbols {
    std::vector<cfloat> leading; ///< whole rows, for the first symbols
    std::vector<cfloat> pilots;  ///< [symbol][pilot], for the rest
};

/// Noisy looks at the channel's response, one a symbol: first on whole rows, then on pilots alone.
struct channel_looks {
    int n_full = 0;
    std::vector<cfloat> full;
    std::vector<cfloat> comb;
    /// For each symbol, the inverse of the noise variance on one carrier. Zero is an erasure.
    std::vector<float> precision;

    int size() const { return precision.size(); }
    int n_comb() const { return size() - n_full; }

    /// Divides `scale` times `rows` by the known symbols. Those that are not `erased` get the
    /// precision that noise of unit variance would leave.
    void measure(const carrier_grid& grid, span<const cfloat> rows, const known_symbols& known,
                 float scale, const std::vector<bool>& erased);
    /// Divides the precisions by the noise variance of each kind of look.
    void set_noise(float full_var, float comb_var);
};

/// What Simon et al. 2012 take as known about the channel.
struct fading_model {
    /// Rows whose outer products sum to the covariance of the response across carriers.
    std::vector<cfloat> shapes;
    double doppler = 0;  ///< maximum Doppler times the length of a symbol with its prefix
    float noise_var = 0; ///< on one carrier, without inter-carrier interference
};

/// The mean of |x|^2, or zero for no items.
double mean_power(span<const cfloat> items);

/// Marks the rows of `items` that are silent, not finite, or 25 dB above the median of the rest.
/// Returns the RMS of the other rows, or 1 if there are none.
float screen_rows(span<const cfloat> items, int width, std::vector<bool>& erased);

/// Noise is never taken as weaker than this part of the signal's power, which keeps single
/// precision sound on noiseless input.
constexpr float least_noise = 1e-5f;

} // namespace gr::chanest::dsp
