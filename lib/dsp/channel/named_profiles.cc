// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/delay_profile.h>

#include "dsp/common/types.h"

namespace gr::chanest {
namespace {

struct named_paths {
    std::string name;
    delay_profile paths;
    /// If there is one, the delays are in units of the RMS delay spread, and this is its default.
    std::optional<double> spread_s = std::nullopt;
};

/// The "nominal" delay spread of 3GPP TR 38.901, table 7.7.3-1.
constexpr double nominal_spread_s = 100e-9;

const std::vector<named_paths>& named_delay_profiles()
{
    // clang-format off
    static const std::vector<named_paths> profiles = {
        { "none", { { 0.0 }, { 0.0 }, false } },
        { "flat", { { 0.0 }, { 0.0 } } },
        { "two-ray", { { 0, 5e-6 }, { 0, 0 } } },
        // ITU-R M.1225
        { "vehicular-a",
          { { 0, 0.31e-6, 0.71e-6, 1.09e-6, 1.73e-6, 2.51e-6 }, { 0, -1, -9, -10, -15, -20 } } },
        // Typical urban and hilly terrain, with six paths each
        { "tu", { { 0, 0.2e-6, 0.5e-6, 1.6e-6, 2.3e-6, 5e-6 }, { -3, 0, -2, -6, -8, -10 } } },
        { "ht",
          { { 0, 0.1e-6, 0.3e-6, 0.5e-6, 15e-6, 17.2e-6 }, { 0, -1.5, -4.5, -7.5, -8, -17.7 } } },
        // 3GPP TS 36.104, annex B.2
        { "epa",
          { { 0, 30e-9, 70e-9, 90e-9, 110e-9, 190e-9, 410e-9 },
            { 0, -1, -2, -3, -8, -17.2, -20.8 } } },
        { "eva",
          { { 0, 30e-9, 150e-9, 310e-9, 370e-9, 710e-9, 1090e-9, 1730e-9, 2510e-9 },
            { 0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9 } } },
        { "etu",
          { { 0, 50e-9, 120e-9, 200e-9, 230e-9, 500e-9, 1600e-9, 2300e-9, 5000e-9 },
            { -1, -1, -1, 0, 0, 0, -3, -5, -7 } } },
        // 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-5
        { "tdl-a",
          { { 0, 0.3819, 0.4025, 0.5868, 0.4610, 0.5375, 0.6708, 0.5750, 0.7618, 1.5375, 1.8978,
              2.2242, 2.1718, 2.4942, 2.5119, 3.0582, 4.0810, 4.4579, 4.5695, 4.7966, 5.0066,
              5.3043, 9.6586 },
            { -13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2,
              -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7 } },
          nominal_spread_s },
        { "tdl-b",
          { { 0, 0.1072, 0.2155, 0.2095, 0.2870, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.5700,
              0.5283, 1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067,
              4.2790, 4.7834 },
            { 0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9, -4.8, -5.7, -7.5,
              -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3 } },
          nominal_spread_s },
        { "tdl-c",
          { { 0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.6560, 0.6584, 0.7935, 0.8213,
              0.9336, 1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065,
              6.6374, 7.0427, 8.6523 },
            { -4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8,
              -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8 } },
          nominal_spread_s },
        { "tdl-d",
          { { 0, 0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708,
              12.525 },
            { -0.2, -13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8,
              -30, -27.7 },
            true, { delay_profile::default_los_shift } },
          nominal_spread_s },
        { "tdl-e",
          { { 0, 0, 0.5133, 0.5440, 0.5630, 0.5440, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426,
              3.7136, 5.4524, 12.0034, 20.6519 },
            { -0.03, -22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3,
              -25.6, -20.2, -29.8, -29.2 },
            true, { delay_profile::default_los_shift } },
          nominal_spread_s },
        // A train that nears one mast and leaves the other. Halfway, their delays are equal.
        { "two-masts", { { 0, 2 }, { 0, 0 }, true, { 1, -1 } }, 0.0 },
    };
    // clang-format on
    return profiles;
}

} // namespace

delay_profile delay_profile::named(const std::string& name, std::optional<double> delay_spread_s)
{
    std::string known;
    for (const auto& [candidate, paths, default_spread_s] : named_delay_profiles()) {
        known += (known.empty() ? "" : ", ") + candidate;
        if (candidate != name) {
            continue;
        }
        dsp::require(default_spread_s || !delay_spread_s,
                     "'" + name + "' has fixed delays: a delay spread is for tdl-a to tdl-e and " +
                         "two-masts");
        const double scale = delay_spread_s.value_or(default_spread_s.value_or(1));
        dsp::require(std::isfinite(scale) && scale >= 0,
                     "the delay spread must be finite and not negative");
        delay_profile scaled = paths;
        scaled.d_spread_s = delay_spread_s ? delay_spread_s : default_spread_s;
        for (double& delay : scaled.d_delays_s) {
            delay *= scale;
        }
        return scaled;
    }
    throw std::invalid_argument("unknown delay_profile '" + name + "': choose from " + known);
}

std::vector<std::string> delay_profile::names()
{
    std::vector<std::string> names;
    for (const named_paths& entry : named_delay_profiles()) {
        names.push_back(entry.name);
    }
    return names;
}

} // namespace gr::chanest
