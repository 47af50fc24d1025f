// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveforms/stock/carrier_allocation.h"

#include "dsp/grid/received_cells.h"

#include <numeric>
#include <set>
#include <utility>

namespace gr::chanest::dsp {
namespace {

using carrier_lists = std::vector<std::vector<int>>;

/// The power on a carrier is taken from this many symbols before the last.
constexpr std::size_t reference_symbols = 4;
/// A tail counts as empty from this log-likelihood ratio, and under this share of the usual power.
/// Inner points of dense QAM give less.
constexpr double empty_tail_ratio = 6;
constexpr double empty_tail_power = 0.3;

/// Renumbers carriers from -fft_len/2.
carrier_lists centred_carriers(carrier_lists lists, int fft_len, const std::string& name)
{
    require(fft_len >= 1 && fft_len <= carrier_allocation::max_fft_len,
            "fft_len must be from 1 to 65536");
    for (std::vector<int>& list : lists) {
        for (int& carrier : list) {
            if (carrier < -fft_len || carrier >= fft_len) {
                throw std::invalid_argument(name + " holds " + std::to_string(carrier) +
                                            ", which is outside the band of fft_len " +
                                            std::to_string(fft_len));
            }
            carrier = (carrier + fft_len + fft_len / 2) % fft_len - fft_len / 2;
        }
    }
    lists.resize(std::max<std::size_t>(lists.size(), 1));
    return lists;
}

std::vector<int> carriers_in(const carrier_lists& data, const carrier_lists& pilots)
{
    std::set<int> carriers;
    for (const carrier_lists* lists : { &data, &pilots }) {
        for (const std::vector<int>& list : *lists) {
            carriers.insert(list.begin(), list.end());
        }
        require(!carriers.empty(), "occupied_carriers is empty");
    }
    return { carriers.begin(), carriers.end() };
}

} // namespace

carrier_allocation::carrier_allocation(const allocator_lists& lists)
    : d_data(centred_carriers(lists.occupied_carriers, lists.fft_len, "occupied_carriers")),
      d_pilots(centred_carriers(lists.pilot_carriers, lists.fft_len, "pilot_carriers")),
      d_pilot_symbols(lists.pilot_symbols), d_band(lists.fft_len, carriers_in(d_data, d_pilots)),
      d_row(d_band.width())
{
    d_pilot_symbols.resize(std::max<std::size_t>(d_pilot_symbols.size(), 1));
    // Two entries meet in some symbol if their indices agree modulo this.
    const std::size_t common = std::gcd(d_pilots.size(), d_pilot_symbols.size());
    for (std::size_t k = 0; k < std::max(d_pilots.size(), d_pilot_symbols.size()); ++k) {
        const std::size_t count = pilot_positions(k % common).size();
        const std::vector<cfloat>& values = d_pilot_symbols[k % d_pilot_symbols.size()];
        require(pilot_positions(k).size() == count && values.size() == count,
                "pilot_symbols must hold one value for each of pilot_carriers, in every symbol");
        require(std::isfinite(mean_power(values)), "pilot_symbols holds NaN or infinity");
    }

    const std::vector<int>& carriers = d_band.carriers();
    for (const int carrier : carriers) {
        d_indices.push_back(lists.shifted ? carrier + lists.fft_len / 2
                                          : (carrier + lists.fft_len) % lists.fft_len);
    }
    for (carrier_lists* positions : { &d_data, &d_pilots }) {
        for (std::vector<int>& list : *positions) {
            for (int& entry : list) {
                entry =
                    std::lower_bound(carriers.begin(), carriers.end(), entry) - carriers.begin();
            }
        }
    }
}

void carrier_allocation::add_vector(resource_grid& grid, int guard_len, const cfloat* vector,
                                    float scale)
{
    for (std::size_t n = 0; n < d_row.size(); n++) {
        const cfloat value = scale * vector[d_indices[n]];
        d_row[n] = std::isfinite(power(value)) ? value : 0;
    }
    grid.add_symbol(guard_len, d_row);
}

void carrier_allocation::add_entry(resource_grid& grid, int guard_len, std::size_t entry, int kind,
                                   float scale, std::size_t n_filled, span<const cfloat> rest)
{
    std::fill(d_row.begin(), d_row.end(), 0);
    d_is_taken.assign(d_row.size(), 0);
    const cfloat* pilot = d_pilot_symbols[entry % d_pilot_symbols.size()].data();
    for (const int position : pilot_positions(entry)) {
        d_row[position] = scale * *pilot++;
        d_is_taken[position] = 1;
    }
    d_positions.clear();
    const std::vector<int>& data = data_positions(entry);
    for (std::size_t i = 0; i < data.size(); i++) {
        if (std::exchange(d_is_taken[data[i]], 1)) {
            continue;
        }
        if (i < n_filled) {
            d_positions.push_back(data[i]);
        } else if (i - n_filled < rest.size()) {
            d_row[data[i]] = scale * rest[i - n_filled];
        }
    }
    grid.add_symbol(guard_len, d_row, d_positions, kind);
}

std::size_t carrier_allocation::count_filled(std::size_t entry, span<const cfloat> rows) const
{
    const std::size_t width = d_band.width();
    const std::size_t last = rows.size() / width - 1;
    const std::vector<int>& data = data_positions(entry);
    std::size_t n_filled = data.size();
    double best = empty_tail_ratio;
    double sum = 0;
    int count = 0;
    for (std::size_t cell = data.size(); cell-- > 1;) {
        double usual = 0;
        for (std::size_t back = 1; back <= std::min(last, reference_symbols); back++) {
            usual += power(cdouble(rows[(last - back) * width + data[cell]]));
        }
        const double share = power(cdouble(rows[last * width + data[cell]])) *
                             std::min(last, reference_symbols) / usual;
        if (std::isfinite(share)) {
            sum += share;
            count++;
        }
        // Gaussian cells of the tail's own power, against those of the usual power.
        const double mean = sum / std::max(count, 1) + least_noise;
        if (const double ratio = count * (mean - 1 - std::log(mean));
            mean < empty_tail_power && ratio > best) {
            best = ratio;
            n_filled = cell;
        }
    }
    return n_filled;
}

} // namespace gr::chanest::dsp
