// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/polynomial/frame_cells.h"

#include "dsp/polynomial/row_math.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::chanest::dsp {
namespace {

/// An initial estimate counts as a symbol of this amplitude. A preamble is seldom stronger.
constexpr float initial_amplitude = 0.7f;

bool is_usable(cfloat value) { return std::isfinite(power(cdouble(value))); }

} // namespace

frame_cells::frame_cells(const ofdm_grid& grid)
    : d_layout(grid), d_received(0, d_layout.size()), d_known(0, d_layout.size()),
      d_delay_phasors(2, d_layout.size())
{
}

void frame_cells::load(const ofdm_frame& frame)
{
    const std::size_t fft_len = d_layout.fft_len();
    const auto check = [](bool condition, const char* message) {
        if (!condition) {
            throw std::invalid_argument(message);
        }
    };
    check(!frame.received.empty() && frame.received.size() % fft_len == 0,
          "received must hold one or more symbols of fft_len carriers");
    check(frame.received.size() <= 1 << 27, "received must hold at most 2**27 values");
    check(frame.known.size() % fft_len == 0 && frame.known.size() <= frame.received.size(),
          "known must hold symbols of fft_len carriers, and no more of them than received");
    check(frame.initial.empty() || frame.initial.size() == fft_len,
          "initial must hold fft_len values");
    check(frame.first_symbol >= 0, "first_symbol must not be negative");
    check_constellation(frame.points);

    double energy = 0;
    for (const cfloat point : frame.points) {
        energy += power(point);
    }
    d_sent_scale = std::sqrt(frame.points.size() / energy);
    d_points.clear();
    for (const cfloat point : frame.points) {
        d_points.push_back(point * d_sent_scale);
    }
    d_first_received = frame.initial.empty() ? 0 : 1;
    d_first_data = d_first_received + frame.known.size() / fft_len;
    d_n_rows = d_first_received + frame.received.size() / fft_len;
    load_received(frame);
    load_sent(frame);
    find_delay();
}

void frame_cells::load_received(const ofdm_frame& frame)
{
    const int n = d_layout.size();
    const int* indices = d_layout.indices().data();
    d_received.reserve(d_n_rows);
    double energy = 0;
    for (int row = 0; row < d_n_rows; ++row) {
        const bool is_initial = row < d_first_received;
        const cfloat* values =
            is_initial ? frame.initial.data()
                       : frame.received.row(row - d_first_received, d_layout.fft_len()).data();
        const float scale = is_initial ? initial_amplitude / d_sent_scale : 1;
        for (int i = 0; i < n; ++i) {
            const cfloat value = values[indices[i]] * scale;
            const bool usable = is_usable(value);
            d_received.set(row, i, usable ? value : 0);
            energy += usable ? power(cdouble(value)) : 0;
        }
    }
    d_received_scale = energy > 1e-60 ? std::sqrt(1.0 * n * d_n_rows / energy) : 1;
}

void frame_cells::load_sent(const ofdm_frame& frame)
{
    const int n = d_layout.size();
    const int width = d_known.width();
    d_known.reserve(d_n_rows);
    std::fill(d_known.re(0), d_known.re(d_n_rows), 0.0f);
    d_is_data.assign(d_n_rows * width, 0.0f);
    int most_known = -1;
    for (int row = 0; row < d_n_rows; ++row) {
        int n_known = 0;
        const auto set_known = [&](int position, cfloat value) {
            d_is_data[row * width + position] = 0;
            if (value != 0.0f && is_usable(value) && !tells_nothing(row, position)) {
                d_known.set(row, position, value);
                ++n_known;
            }
        };
        if (row < d_first_received) {
            for (int i = 0; i < n; ++i) {
                set_known(i, initial_amplitude);
            }
        } else if (row < d_first_data) {
            const auto sent = frame.known.row(row - d_first_received, d_layout.fft_len());
            for (int i = 0; i < n; ++i) {
                set_known(i, sent[d_layout.indices()[i]] * d_sent_scale);
            }
        } else {
            d_last_symbol = static_cast<std::size_t>(frame.first_symbol) + (row - d_first_data);
            for (const int position : d_layout.data_positions(d_last_symbol)) {
                d_is_data[row * width + position] = tells_nothing(row, position) ? 0 : 1;
            }
            const cfloat* pilot = d_layout.pilot_symbols(d_last_symbol).data();
            for (const int position : d_layout.pilot_positions(d_last_symbol)) {
                set_known(position, *pilot++ * d_sent_scale);
            }
        }
        if (row <= d_first_data && n_known > most_known) {
            most_known = n_known;
            d_reference = row;
        }
    }
}

void frame_cells::find_delay()
{
    const int n = d_layout.size();
    const std::vector<int>& carriers = d_layout.carriers();
    int least_gap = std::numeric_limits<int>::max();
    cdouble step = 0; // of the channel, between the known cells that lie closest together
    for (int row = d_reference; row < std::max(d_first_data, d_reference + 1); ++row) {
        cdouble previous = 0;
        for (int i = 0, last = -1; i < n; ++i) {
            if (d_known.at(row, i) == 0.0f) {
                continue;
            }
            const cdouble here =
                cdouble(d_received.at(row, i)) * cdouble(std::conj(d_known.at(row, i)));
            if (last >= 0 && carriers[i] - carriers[last] <= least_gap) {
                step = carriers[i] - carriers[last] < least_gap ? 0 : step;
                least_gap = carriers[i] - carriers[last];
                step += here * std::conj(previous);
                d_known_origin = carriers[i];
            }
            previous = here;
            last = i;
        }
    }
    d_known_gap = step == 0.0 ? 1 : least_gap;
    d_delay_radians = 0;
    std::fill_n(d_delay_phasors.re(0), n, 1.0f);
    std::fill_n(d_delay_phasors.im(0), n, 0.0f);
    remove_delay(std::arg(step) / d_known_gap, 0, d_received_scale);
}

void frame_cells::remove_delay(double radians, int origin, float scale)
{
    const std::vector<int>& carriers = d_layout.carriers();
    const cdouble per_carrier = std::polar(1.0, -radians);
    cdouble turned = std::polar(1.0, -radians * (carriers[0] - origin));
    for (int i = 0, carrier = carriers[0]; i < d_layout.size(); ++i) {
        for (; carrier < carriers[i]; ++carrier) {
            turned *= per_carrier;
        }
        d_delay_phasors.set(1, i, cfloat(turned) * scale);
        d_delay_phasors.set(0, i, cfloat(turned) * delay_phasor(i));
    }
    for (int row = 0; row < d_n_rows; ++row) {
        multiply_cells(d_received.re(row), d_delay_phasors.re(1), d_received.re(row),
                       d_received.width());
    }
    d_delay_radians += radians;
}

float frame_cells::distance_to_points(cfloat received, cfloat response) const
{
    float nearest = std::numeric_limits<float>::max();
    for (const cfloat point : d_points) {
        nearest = std::min(nearest, power(received - response * point));
    }
    return nearest;
}

void frame_cells::drop_unfilled_tail(const split_grid& response, float variance)
{
    const int row = d_n_rows - 1;
    const std::vector<int>& positions = d_layout.data_positions(d_last_symbol);
    std::size_t n_filled = positions.size();
    float saving = 0;
    float best = 4 * variance;
    for (std::size_t cell = positions.size(); cell-- > 1 && saving > -25 * variance;) {
        const cfloat y = d_received.at(row, positions[cell]);
        saving += distance_to_points(y, response.at(row, positions[cell])) - power(y);
        if (saving > best) {
            best = saving;
            n_filled = cell;
        }
    }
    for (std::size_t cell = n_filled; cell < positions.size(); ++cell) {
        d_is_data[row * d_known.width() + positions[cell]] = 0;
    }
}

} // namespace gr::chanest::dsp
