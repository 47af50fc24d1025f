// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/stock/stock_waveform.h"

#include "dsp/common/fft.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::chanest::dsp {

stock_waveform::stock_waveform(parameters given) : d_given(std::move(given)), d_layout(d_given.grid)
{
    require(fft_len() >= 8 && fft_len() <= max_fft_len && fft_len() % 2 == 0,
            "fft_len must be even and from 8 to " + std::to_string(max_fft_len));
    require(cp_len() >= 0 && cp_len() <= fft_len(), "cp_len must be from 0 to fft_len");
    for (const auto* points : { &d_given.header_points, &d_given.payload_points }) {
        const auto size = points->size();
        require(size == 2 || size == 4 || size == 8,
                "header_points and payload_points must each hold 2, 4 or 8 points");
    }
    check_sync_words();
    require(!data_columns(header_row()).empty(),
            "occupied_carriers[0] carries the header and must not be empty");
    check_overlap();
}

void stock_waveform::check_sync_words()
{
    require(header_row() == 1 || header_row() == 2, "sync_words must hold one word or two");
    for (int row = 0; row < header_row(); row++) {
        const auto& word = d_given.sync_words[row];
        const std::string name = "sync_word" + std::to_string(row + 1);
        require(static_cast<int>(word.size()) == fft_len(),
                name + " must have fft_len entries, not " + std::to_string(word.size()));
        require(
            std::all_of(word.begin(), word.end(), [](cfloat x) { return std::isfinite(power(x)); }),
            name + " holds NaN or infinity");
        require(std::count(word.begin(), word.end(), cfloat{}) < fft_len() - 1,
                name + " must use at least two carriers");
    }
    double energy[2] = {};
    const auto spectrum = sync_spectrum(0);
    for (int bin = 0; bin < fft_len(); bin++) {
        energy[bin % 2] += power(spectrum[bin]);
    }
    require(std::abs(energy[0] - energy[1]) > 0.5 * (energy[0] + energy[1]),
            "sync_word1 must be zero on every other carrier");
    d_half_symbol_sign = energy[0] > energy[1] ? 1.0F : -1.0F;
}

/// The transmitter writes over data on a carrier that is used twice, and no packet could arrive.
void stock_waveform::check_overlap() const
{
    const auto cycle =
        std::lcm<std::size_t>(d_layout.pilot_period(), grid().occupied_carriers.size());
    const auto reached = static_cast<std::size_t>(rows(max_frame_bytes) - header_row());
    std::vector<int> last_used(fft_len(), -1);
    for (int i = 0; i < static_cast<int>(std::min(cycle, reached)); i++) {
        for (const int position : d_layout.pilot_positions(i)) {
            last_used[position] = i;
        }
        for (const int column : data_columns(header_row() + i)) {
            if (last_used[column] == i) {
                throw std::invalid_argument("occupied_carriers and pilot_carriers use carrier " +
                                            std::to_string(d_layout.band().carriers()[column]) +
                                            " twice in symbol " + std::to_string(i));
            }
            last_used[column] = i;
        }
    }
}

int stock_waveform::rows(int frame_bytes) const
{
    const int bits = bits_per_point(payload_points());
    int row = header_row() + 1;
    for (int left = (8 * frame_bytes + bits - 1) / bits; left > 0; row++) {
        left -= static_cast<int>(data_columns(row).size());
    }
    return row;
}

std::vector<cfloat> stock_waveform::sync_spectrum(int row) const
{
    std::vector<cfloat> spectrum(fft_len());
    for (int i = 0; i < fft_len(); i++) {
        spectrum[bin_of(i - fft_len() / 2, fft_len())] = d_given.sync_words[row][i];
    }
    return spectrum;
}

} // namespace gr::chanest::dsp
