// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/stock/tagged_frames.h"

namespace gr::chanest::dsp {

tagged_frames::tagged_frames(settings given)
    : d_settings(std::move(given)), d_allocation(d_settings.lists),
      d_grid(d_allocation.band(), square_constellations()),
      d_receiver(build_period(), d_settings.reception), d_demodulator(d_grid.band())
{
}

const resource_grid& tagged_frames::build_period()
{
    const int fft_len = d_settings.lists.fft_len;
    const int bits = d_settings.bits;
    require(fft_len >= min_fft_len && fft_len <= max_fft_len, "fft_len must be from 4 to 32768");
    require(!d_settings.cp_lens.empty(), "cp_len must hold one length or more");
    for (const int cp_len : d_settings.cp_lens) {
        require(cp_len >= 0 && cp_len <= fft_len, "cp_len must be from 0 to fft_len");
    }
    for (const std::vector<cfloat>& word : d_settings.sync_words) {
        require(static_cast<int>(word.size()) == fft_len && std::isfinite(mean_power(word)),
                "each of sync_words must hold fft_len finite values");
    }
    require(bits == 1 || (bits >= 2 && bits <= 8 && bits % 2 == 0), "bits must be 1, 2, 4, 6 or 8");

    const std::size_t n_symbols =
        d_settings.sync_words.size() + d_settings.cp_lens.size() + d_allocation.pilot_period();
    build(n_symbols * 2 * fft_len, fft_len);
    require(energy(d_grid.known(0), d_grid.n_symbols() * d_grid.width()) > 0,
            "the grid has no known cell: give pilot_carriers and pilot_symbols, or sync_words");
    return d_grid;
}

const resource_grid& tagged_frames::build(std::size_t n_samples, std::size_t n_filled)
{
    const std::size_t fft_len = d_settings.lists.fft_len;
    const std::size_t n_words = d_settings.sync_words.size();
    const auto cp_len = [this](std::size_t k) {
        return d_settings.cp_lens[k % d_settings.cp_lens.size()];
    };
    const auto fits = [&](std::size_t k, std::size_t start) {
        return start + cp_len(k) + fft_len <= n_samples;
    };
    d_grid.clear();
    for (std::size_t k = 0; fits(k, d_grid.n_samples()); k++) {
        if (k < n_words) {
            d_allocation.add_vector(d_grid, cp_len(k), d_settings.sync_words[k].data(), 1);
        } else {
            const bool is_last = !fits(k + 1, d_grid.n_samples() + cp_len(k) + fft_len);
            d_allocation.add_entry(d_grid, cp_len(k), k - n_words, d_settings.bits / 2, 1,
                                   is_last ? n_filled : fft_len);
        }
    }
    return d_grid;
}

std::size_t tagged_frames::receive(const std::vector<span<const cfloat>>& antennas)
{
    const std::size_t n_samples = antennas[0].size();
    const std::size_t all = d_settings.lists.fft_len;
    if (build(n_samples, all).n_data() == 0) {
        return 0;
    }
    d_samples.clear();
    for (const span<const cfloat>& samples : antennas) {
        d_samples.insert(d_samples.end(), samples.begin(), samples.begin() + d_grid.n_samples());
    }
    // The antenna that hears best shows where the data ends.
    const std::size_t n_cells = std::size_t(d_grid.n_symbols()) * d_grid.width();
    d_cells.resize(antennas.size() * n_cells);
    d_demodulator.demodulate(d_grid, d_samples, d_demodulator.prefix_frequency(d_grid, d_samples),
                             0, d_cells);
    const std::size_t last_entry = d_grid.n_symbols() - 1 - d_settings.sync_words.size();
    std::size_t n_filled = all;
    for (std::size_t a = 0; a < antennas.size(); a++) {
        const span<const cfloat> cells(&d_cells[a * n_cells], n_cells);
        n_filled = std::min(n_filled, d_allocation.count_filled(last_entry, cells));
    }
    d_receiver.receive({ build(n_samples, n_filled), d_samples });
    return build(n_samples, all).n_data();
}

void tagged_frames::write(span<cfloat> symbols, span<float> sinr, span<float> soft_bits)
{
    detection_loop& result = d_receiver.result();
    d_grid.gather_data(result.equalized().symbols.data(), symbols.data());
    if (!sinr.empty()) {
        d_grid.gather_data(result.equalized().sinr.data(), sinr.data());
    }
    if (!soft_bits.empty()) {
        std::copy_n(result.soft_bits(d_grid).begin(), soft_bits.size(), soft_bits.begin());
    }
}

} // namespace gr::chanest::dsp
