// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/ksp/ksp_demodulator.h"
#include "dsp/link/frame_format.h"
#include "dsp/link/header_codec.h"
#include "dsp/link/preamble_sounder.h"

namespace gr::chanest::dsp {

/// Decodes a burst's header from the preamble, the known symbols and the pilots around it.
///
/// The Doppler is unknown at this point, so up to three channel estimates are tried, which suit
/// a moderate, a still and a fast channel. The CRC picks among them.
class header_receiver
{
public:
    explicit header_receiver(const frame_format& format);

    /// `symbols` holds the leading symbols, cut and derotated as `link` says, and `preamble` the
    /// response from preamble_sounder.
    std::optional<header> receive(span<const cfloat> symbols, span<const cfloat> preamble,
                                  const sounding& link);

private:
    enum class estimate { neighbours, all, neighbours_and_pilots };

    void to_taps(const cfloat* row, cfloat* taps);
    void demodulate(span<const cfloat> symbols, int symbol, const cfloat* taps, cfloat* row);
    void weigh_taps(const sounding& link);
    void combine_soundings(estimate kind, int index);
    void correct_by_pilots(int symbol, const cfloat* received);
    void update_response();

    const frame_format& d_format;
    const int d_n_taps;
    const int d_n_soundings; ///< the preamble and the known symbols
    header_codec d_codec;
    std::optional<ksp_demodulator> d_ksp;
    fft d_forward;
    fft d_inverse;
    std::vector<cfloat> d_leading_rows;
    std::vector<cfloat> d_sounded_taps;
    std::vector<float> d_weights;
    std::vector<float> d_powers;
    std::vector<cfloat> d_taps;
    std::vector<cfloat> d_row;
    std::vector<cfloat> d_response;
    std::vector<cfloat> d_equalized;
    std::vector<float> d_sinr;
};

} // namespace gr::chanest::dsp
