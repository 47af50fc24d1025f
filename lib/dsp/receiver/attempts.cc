// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/attempts.h"

#include "dsp/estimators/wiener/wiener_estimator.h"

namespace gr::chanest::dsp {
namespace {

/// QAM needs the interference between carriers cancelled, which the Wiener estimate is good enough
/// for. Where QPSK fails, noise is the cause, and only better statistics help.
constexpr int wiener_qam_passes = 4;
/// With a known guard, the pilots alone take it out well enough from this factor over least_snr(),
/// 8 dB. Above 26 dB, what they leave of it would pass for noise in the measurements.
constexpr double known_guard_margin = 6.3;
constexpr double known_guard_ceiling = 400;
/// Fewer do not show whether the fading is slow enough for that.
constexpr int least_fading_symbols = 5;

bool suits_wiener(const frame& given, const channel_state& known)
{
    if (!given.decoder || !known.paths || known.antennas.empty() ||
        (given.is_demodulated && known.doppler)) {
        return false;
    }
    const resource_grid& grid = given.grid;
    const double snr = known.antennas[0].snr;
    const double span_len =
        known.paths->last - known.paths->first + 2 * (wiener_estimator::outer_samples + 1);
    return grid.known_guard().empty() ||
           (known.antennas.size() == 1 && snr > known_guard_margin * least_snr(given) &&
            snr < known_guard_ceiling && grid.n_symbols() >= least_fading_symbols &&
            span_len <= grid.n_pilots(grid.n_symbols() - 1) * grid.band().resolution());
}

} // namespace

estimator_kind parse_estimator(const std::string& name)
{
    if (name == "polynomial" || name == "linear") {
        return name == "linear" ? estimator_kind::linear : estimator_kind::polynomial;
    }
    require(name == "auto" || name == "kalman",
            "estimator must be 'auto', 'kalman', 'polynomial' or 'linear', not '" + name + "'");
    return estimator_kind::kalman;
}

void receiver_settings::validate() const
{
    require(max_passes >= 1 && max_passes <= 64, "max_passes must be from 1 to 64");
    require(n_antennas >= 1 && n_antennas <= max_antennas, "n_antennas must be from 1 to 8");
}

double least_snr(const frame& given)
{
    return std::exp2(given.decoder->rate() * given.grid.last_points().bits()) - 1;
}

std::vector<attempt> attempts_for(const receiver_settings& settings, const frame& given,
                                  const channel_state& known)
{
    std::vector<attempt> list;
    const bool is_wiener_alone = settings.estimator == estimator_kind::wiener;
    if ((settings.quick || is_wiener_alone) && suits_wiener(given, known)) {
        attempt& first = list.emplace_back(attempt{ estimator_kind::wiener, 1 });
        if (given.grid.last_points().bits() > 2 && given.grid.known_guard().empty()) {
            first.max_passes = std::min(settings.max_passes, wiener_qam_passes);
            first.cancels_first = true;
        }
    }
    // Estimates that are given are refined only as far as a decoder asks for it.
    const int max_passes = given.decoder || given.response.empty() ? settings.max_passes : 1;
    const auto add = [&](bool applies, remedy cure, int antenna = 0) {
        if (applies) {
            list.push_back({ settings.estimator, max_passes, cure, antenna });
        }
    };
    if (is_wiener_alone) {
        return list;
    }
    add(true, remedy::none);
    if (settings.external && !given.decoder) { // its word is taken, so attempts do not compare
        return list;
    }
    add(!given.is_demodulated && !settings.is_cleaned, remedy::front_end);
    add(!given.is_demodulated && !settings.is_levelled, remedy::gain_steps);
    add(!settings.is_levelled && (given.decoder || given.is_demodulated), remedy::symbol_levels);
    for (int a = 0; a < settings.n_antennas; a++) {
        add(settings.n_antennas > 1, remedy::drop_antenna, a);
    }
    return list;
}

} // namespace gr::chanest::dsp
