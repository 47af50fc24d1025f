// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/polynomial/ofdm_grid.h"
#include "dsp/polynomial/soft_observation.h"

namespace gr::chanest::dsp {

/// One OFDM frame after the FFT. Each symbol is fft_len values, ordered as the grid says.
struct ofdm_frame {
    span<const cfloat> received;
    /// The data's constellation, at the scale at which it was sent beside the pilots.
    span<const cfloat> points;
    /// What was sent in the first symbols, such as sync words; zero where nothing was. Optional.
    span<const cfloat> known;
    /// An estimate of the channel just before the frame; zero where there is none. Optional.
    span<const cfloat> initial;
    /// The entry of the grid's lists that the first symbol after the known ones has.
    int first_symbol = 0;
};

/// A frame in the form that frame_equalizer works on: by carrier position, with unit mean
/// power, and with the channel's mean delay taken out so that low degrees describe it.
///
/// An initial estimate becomes a known symbol before the frame. A cell that is zero, NaN or
/// infinite is marked as telling nothing.
class frame_cells
{
public:
    explicit frame_cells(const ofdm_grid& grid);

    /// Throws std::invalid_argument, naming the field, if sizes do not match.
    void load(const ofdm_frame& frame);

    const grid_layout& layout() const { return d_layout; }
    int n_rows() const { return d_n_rows; }
    /// The row of the frame's first symbol: 1 after an initial estimate, else 0.
    int first_received() const { return d_first_received; }
    /// The rows before this one are known.
    int first_data() const { return d_first_data; }
    /// The first of the rows with the most known cells, up to the first row with data.
    int reference() const { return d_reference; }

    const split_grid& received() const { return d_received; }
    const split_grid& known() const { return d_known; }
    symbol_cells cells(int row) const
    {
        return { d_received.re(row), d_known.re(row), &d_is_data[row * d_known.width()],
                 d_known.width() };
    }
    bool tells_nothing(int row, int position) const { return d_received.at(row, position) == 0.0f; }

    /// The constellation, scaled to unit mean energy. Known values have the same scale.
    span<const cfloat> points() const { return d_points; }
    /// What the received values and the sent ones were multiplied by.
    double received_scale() const { return d_received_scale; }
    float sent_scale() const { return d_sent_scale; }
    /// The phase a carrier that was taken out, and the factor that did it at a position.
    float delay_radians() const { return d_delay_radians; }
    cfloat delay_phasor(int position) const { return d_delay_phasors.at(0, position); }

    /// The least distance between known carriers of the reference row, and one such carrier.
    /// They show the delay only up to a multiple of fft_len over that distance.
    int known_gap() const { return d_known_gap; }
    int known_origin() const { return d_known_origin; }
    /// Takes a further phase a carrier, zero at carrier `origin`, out of all received rows.
    void remove_delay(double radians, int origin, float scale = 1);

    /// The least |Y - H X|^2 over the constellation.
    float distance_to_points(cfloat received, cfloat response) const;

    /// A transmitter leaves the end of its last symbol empty. This finds where that starts,
    /// given the channel and the variance of Y - H X, and stops counting it as data.
    void drop_unfilled_tail(const split_grid& response, float variance);

private:
    void load_received(const ofdm_frame& frame);
    void load_sent(const ofdm_frame& frame);
    void find_delay();

    grid_layout d_layout;
    int d_n_rows = 0;
    int d_first_received = 0;
    int d_first_data = 0;
    int d_reference = 0;
    std::size_t d_last_symbol = 0;
    double d_received_scale = 1;
    float d_sent_scale = 1;
    float d_delay_radians = 0;
    int d_known_gap = 1;
    int d_known_origin = 0;
    std::vector<cfloat> d_points;
    split_grid d_received;
    split_grid d_known;
    std::vector<float> d_is_data;
    split_grid d_delay_phasors; ///< row 1 is scratch
};

} // namespace gr::chanest::dsp
