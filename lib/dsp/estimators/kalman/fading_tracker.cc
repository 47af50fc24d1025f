// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimators/kalman/fading_tracker.h"

namespace gr::chanest::dsp {
namespace {

/// With sparse pilots, powers, Doppler and noise are found by turns, until the noise and the count
/// of paths both change by less than this share.
constexpr float settled_change = 0.1f;
constexpr int min_turns = 3;
constexpr int max_turns = 12;

/// Each delay starts with at least this share of an even spread of the power. Single symbols say
/// too little to rule one out.
constexpr double even_start = 0.3;

/// A delay is dropped once its power is below this share of the noise's.
constexpr double faint_path = 0.003;

/// Expectation propagation has settled by then on any grid that can be estimated at all.
constexpr int max_refinements = 12;

/// A mode is dropped if its power is under this share of the noise's, and fewer than this many
/// deviations above zero.
constexpr float faint_mode = 0.05f;
constexpr double significant_deviations = 2;

/// One scoring step changes a mode's power by no more than these factors. The power before it
/// counts as this many measurements, which decides for a mode that no pilot sees.
constexpr double least_ratio = 0.1;
constexpr double most_ratio = 2;
constexpr double prior_measurements = 0.5;

/// Statistics are learnt again from cells that hold this many times the information. With less,
/// the errors of the decisions outweigh what they add.
constexpr double worth_learning = 2;
/// Decisions that hold less than this share of what known data would can show a new path, but they
/// miss weak ones that the pilots have shown.
constexpr double sure_share = 0.4;

/// Aliases, and the pattern that pilots leave among unsure decisions, both pass for fast fading.
/// But real fading brings interference, which the pilots' noise includes. One frame's may be this
/// many times less than the mean.
constexpr double leakage_margin = 2;
/// Decisions may always show a Doppler this many times that of the pilots: two of doppler_search's
/// models.
constexpr double revised_doppler = 1.6;

} // namespace

fading_tracker::fading_tracker(const resource_grid& grid)
    : d_delays(grid.band(), grid.longest_guard()), d_modes(grid.band()), d_dynamics(grid.duty()),
      d_unit_leakage(grid.leakage(1))
{
}

double fading_tracker::doppler_within_noise() const
{
    return std::sqrt(leakage_margin * d_noise_var / d_unit_leakage);
}

void fading_tracker::load(const observation& seen, const channel_estimate* channel, int antenna)
{
    d_cells.load(seen, channel, antenna);
    d_most_doppler = channel ? d_most_doppler : 0;
}

void fading_tracker::calibrate()
{
    d_separator.start(d_modes.seen(), d_cells, d_noise_var, d_gains);

    // That covariance holds some noise. One scoring step on each mode's power takes it out.
    std::vector<float> ratios(d_modes.size());
    for (int m = 0; m < d_modes.size(); m++) {
        double score = 0;
        double score_var = 0;
        double information = prior_measurements;
        for (int k = 0; k < d_gains.n_symbols(); k++) {
            const auto [value, amplitude] = d_gains.measured(k, m);
            const double snr = amplitude * amplitude;
            const double weight = snr / ((1 + snr) * (1 + snr));
            score += weight * (power(value) - 1);
            score_var += weight * weight;
            information += weight * snr;
        }
        ratios[m] = std::clamp((score + prior_measurements) / information, least_ratio, most_ratio);
        const double mode_power = ratios[m] * mean_power(d_modes.shapes().row(m, d_cells.width()));
        if (m > 0 && mode_power < faint_mode * d_noise_var &&
            score < significant_deviations * std::sqrt(score_var)) {
            ratios[m] = 0;
        }
    }
    d_modes.rescale(ratios);
    d_separator.start(d_modes.seen(), d_cells, d_noise_var, d_gains);
}

void fading_tracker::smooth()
{
    const bem_dynamics& model = d_dynamics.dynamics(d_doppler);
    d_gains.smooth(model);
    bool growing = d_separator.is_coupled();
    for (int step = 0; growing && step < max_refinements; step++) {
        growing = d_separator.refine(d_gains);
        d_gains.smooth(model);
    }
}

double fading_tracker::learn_paths(std::vector<double> powers, bool find_noise, bool with_offset)
{
    std::vector<double> delays = d_delays.support().delays;
    for (double& path_power : powers) {
        path_power = std::max(path_power, even_start / powers.size());
    }
    doppler_estimate found;
    for (int turn = 1;; turn++) {
        d_modes.set_paths(delays, powers, d_cells);
        d_separator.start(d_modes.seen(), d_cells, d_noise_var, d_gains);
        d_dynamics.limit_aliases(doppler_within_noise());
        if (turn == 1) {
            found = d_dynamics.find(d_gains, with_offset);
        }
        d_doppler = found.doppler + std::abs(found.offset); // the smoother knows of no offset
        smooth();
        found = d_dynamics.find(d_gains, with_offset);
        const float noise_var = d_noise_var;
        d_noise_var = find_noise ? d_separator.residual_noise(d_gains) : noise_var;

        const std::vector<double> ratios = d_modes.power_ratios(d_gains);
        std::size_t n_kept = 0;
        for (std::size_t l = 0; l < delays.size(); l++) {
            if (l == 0 || powers[l] * ratios[l] > faint_path * d_noise_var) {
                delays[n_kept] = delays[l];
                powers[n_kept++] = powers[l] * ratios[l];
            }
        }
        const bool settled = n_kept > (1 - settled_change) * delays.size() &&
                             std::abs(d_noise_var - noise_var) < settled_change * noise_var;
        delays.resize(n_kept);
        powers.resize(n_kept);
        if (turn == max_turns || (settled && turn >= min_turns)) {
            break;
        }
    }
    assume({ path_shapes(d_modes.band(), delays, powers), found.doppler }, d_noise_var);
    return found.offset;
}

double fading_tracker::learn(float noise_var, bool with_offset)
{
    return learn_from(d_delays.find(d_cells, noise_var), noise_var == 0, with_offset);
}

double fading_tracker::learn_from(const delay_support& support, bool find_noise, bool with_offset)
{
    d_noise_var = support.noise_var;
    std::vector<double> powers = d_modes.fit(support.delays, d_cells, d_noise_var);
    doppler_estimate found;
    if (!support.is_resolved) {
        found.offset = learn_paths(std::move(powers), find_noise, with_offset);
    } else {
        calibrate();
        d_dynamics.limit_aliases(doppler_within_noise());
        found = d_dynamics.find(d_gains, with_offset);
        d_doppler = found.doppler;
    }
    d_information = d_cells.total_weight() / d_noise_var;
    return found.offset;
}

void fading_tracker::fix_shapes(const observation& seen, const channel_estimate* channel,
                                int antenna, span<const cfloat> shapes,
                                std::optional<double> doppler)
{
    d_cells.load(seen, channel, antenna, true);
    d_noise_var = std::max(seen.noise_var[antenna], least_noise);
    d_modes.set_as_given(shapes, d_cells);
    d_separator.start(d_modes.seen(), d_cells, d_noise_var, d_gains);
    if (!channel) {
        const doppler_estimate found =
            doppler ? doppler_estimate{ *doppler } : d_dynamics.find_quickly(d_gains);
        d_offset = found.offset;
        d_doppler = found.doppler;
    }
}

void fading_tracker::revise(float noise_var)
{
    if (d_most_doppler == 0) {
        d_most_doppler = std::max(doppler_within_noise(), revised_doppler * d_doppler);
    }
    const double before = d_information;
    const double weight = d_cells.total_weight();
    if (weight / noise_var > worth_learning * before) {
        const delay_support& support = d_delays.find(d_cells, noise_var);
        if (weight > sure_share * d_cells.symbols().size() * d_cells.width() ||
            static_cast<int>(support.shares.size()) > d_modes.size()) {
            learn_from(support, false, false);
            d_doppler = std::min(d_doppler, d_most_doppler);
            return;
        }
    }
    assume(statistics(), noise_var);
    d_information = before;
}

void fading_tracker::assume(const fading_model& statistics, float noise_var)
{
    d_doppler = statistics.doppler;
    d_noise_var = std::max(noise_var, least_noise);
    d_information = d_cells.total_weight() / d_noise_var;
    d_modes.set(statistics.shapes, d_cells);
    d_separator.start(d_modes.seen(), d_cells, d_noise_var, d_gains);
}

void fading_tracker::write(int antenna, channel_estimate& channel)
{
    smooth();
    for (int k = 0; k < d_gains.n_symbols(); k++) {
        allow_interruption();
        d_modes.synthesize(d_gains.estimates(k), antenna, k, channel);
    }
    channel.noise_var[antenna] = d_noise_var;
}

void fading_tracker::recall(const fading_history& earlier)
{
    d_delays.recall(earlier.delays);
    d_dynamics.recall(earlier.doppler_model);
}

fading_model fading_tracker::statistics(float level) const
{
    fading_model model{ std::vector<cfloat>(d_modes.shapes().size()), d_doppler };
    copy_scaled(level, d_modes.shapes().data(), model.shapes.data(), model.shapes.size());
    return model;
}

} // namespace gr::chanest::dsp
