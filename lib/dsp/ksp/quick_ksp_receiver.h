// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/ksp/ksp_receiver.h"
#include "dsp/link/presumed_paths.h"

namespace gr::chanest::dsp {

/// Stands in for ksp_receiver on an easy burst, at a third of the cost: one FFT a symbol, and no
/// EM.
///
/// Each symbol's pilots give the taps that take the guard out of the next. The channel is then a
/// straight line through each pilot's neighbours in time, and a Wiener filter for the presumed
/// paths across the carriers.
class quick_ksp_receiver
{
public:
    explicit quick_ksp_receiver(const frame_format& format);

    /// As ksp_receiver::receive(), for one antenna. If the burst is not an easy one, it returns
    /// false and leaves `burst` as it was.
    bool receive(const burst_grid& layout, span<const cfloat> symbols, burst_info& burst,
                 const ksp_receiver::output& out);

private:
    /// From the channel on the pilots. Both matrices have a padded row for each pilot.
    struct wiener_filter {
        tap_window window;
        std::vector<cfloat> to_taps;
        std::vector<cfloat> to_row;
        std::vector<float> error_shape; ///< on each carrier, over the pilots' error variance
    };

    const wiener_filter& filter_for(const presumed_paths& paths);
    void demodulate(const resource_grid& grid, span<const cfloat> symbols,
                    const wiener_filter& filter, span<cfloat> carriers);
    float pilot_noise();
    /// Fits each line to the symbols within `reach`.
    void smooth_pilots(int n_symbols, int reach);

    const frame_format& d_format;
    const int d_stride; ///< of the rows of pilots
    windowed_em d_fit;
    std::map<presumed_paths, wiener_filter> d_filters;
    std::vector<cfloat> d_pilots;
    std::vector<cfloat> d_smoothed;
    std::vector<float> d_kept; ///< the share of the noise that is left in each smoothed row
    std::vector<cfloat> d_weights;
    std::vector<cfloat> d_scratch;
};

} // namespace gr::chanest::dsp
