// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ksp_symbols_tag.h"

#include <algorithm>

namespace gr::chanest {
namespace {

// The value is a vector. It starts with the estimate's last cell, by which that is recognised. For
// each antenna follow the window's fields, and the samples.
constexpr std::size_t n_window_fields = 4;

bool read_ksp_window(const pmt::pmt_t& value, int guard_len, dsp::tap_window& window)
{
    if (!pmt::is_f64vector(value) || pmt::length(value) != n_window_fields) {
        return false;
    }
    const std::vector<double> fields = pmt::f64vector_elements(value);
    const auto in_guard = [=](double x) { return x >= 0 && x <= guard_len + 1; };
    if (!std::all_of(fields.begin(), fields.end(), in_guard) || fields[1] < 1) {
        return false;
    }
    window = { static_cast<int>(fields[0]), static_cast<int>(fields[1]), fields[2], fields[3] > 0 };
    return true;
}

} // namespace

const pmt::pmt_t& ksp_symbols_key()
{
    static const pmt::pmt_t key = pmt::mp("ksp_symbols");
    return key;
}

pmt::pmt_t to_ksp_symbols(const std::vector<dsp::ksp_estimator::source>& sources,
                          dsp::span<const dsp::cfloat> response)
{
    pmt::pmt_t value =
        pmt::make_vector(1 + 2 * sources.size(), pmt::from_complex(*std::prev(response.end())));
    std::size_t next = 1;
    for (const auto& [symbols, window] : sources) {
        const double fields[n_window_fields] = { double(window.first), double(window.count),
                                                 window.mean_delay, double(window.filtered) };
        pmt::vector_set(value, next++, pmt::init_f64vector(n_window_fields, fields));
        pmt::vector_set(value, next++, pmt::init_c32vector(symbols.size(), symbols.data()));
    }
    return value;
}

std::vector<dsp::ksp_estimator::source> read_ksp_symbols(const pmt::pmt_t& value,
                                                         const dsp::frame_format& format,
                                                         dsp::span<const dsp::cfloat> response,
                                                         int n_antennas)
{
    std::vector<dsp::ksp_estimator::source> sources(n_antennas);
    if (!format.is_ksp() || !pmt::is_vector(value) ||
        pmt::length(value) != 1 + 2 * sources.size() ||
        !pmt::eqv(pmt::vector_ref(value, 0), pmt::from_complex(*std::prev(response.end())))) {
        return {};
    }
    std::size_t size = response.size() / n_antennas / format.n_occupied() * format.symbol_len();
    std::size_t next = 1;
    for (auto& [symbols, window] : sources) {
        const bool is_window =
            read_ksp_window(pmt::vector_ref(value, next++), format.guard_len(), window);
        const pmt::pmt_t samples = pmt::vector_ref(value, next++);
        if (!is_window || !pmt::is_c32vector(samples) || pmt::length(samples) != size) {
            return {};
        }
        symbols = { pmt::c32vector_elements(samples, size), size };
    }
    return sources;
}

} // namespace gr::chanest
