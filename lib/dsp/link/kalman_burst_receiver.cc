// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/link/kalman_burst_receiver.h"

#include "dsp/common/antennas.h"

namespace gr::chanest::dsp {
namespace {

/// In cycles a symbol. Past this, pilots sample the fading too sparsely to follow it well.
constexpr double max_tracked_doppler = 0.3;

/// QAM needs the interference between carriers cancelled, which the quick statistics are good
/// enough for. Where QPSK fails, noise is the cause, and only better statistics help.
constexpr int quick_qam_passes = 4;

/// A quick burst's delay spread is measured on this many symbols, which meet it in different fades.
constexpr int spread_symbols = 3;
/// In samples. The few presumed modes leave a ripple on a flat channel, which passes for up to this
/// much delay spread. Below it, the preamble's measure stands.
constexpr double least_quick_spread = 0.3;

/// Likelihood can take a still channel for fading up to this fast, in cycles a symbol, with the
/// carrier at the edge of its spectrum. It is still if no more than this share of that Doppler is
/// left once its mean rotation is taken out.
constexpr double most_false_doppler = 0.03;
constexpr double still_share = 0.3;

/// Sets the burst's noise and SNR from those of each antenna.
void report_noise(span<const float> noise_var, span<const double> snr, burst_info& burst)
{
    const int best = std::max_element(snr.begin(), snr.end()) - snr.begin();
    for (std::size_t a = 0; a < snr.size(); ++a) {
        burst.set_antenna(a, 10 * std::log10(snr[a]), noise_var[a]);
    }
    burst.noise_var = noise_var[best];
    burst.snr_db = 10 * std::log10(snr[best]);
}

} // namespace

void report_frame(const synchronized_frame& frame, const burst_grid& layout, burst_info& burst)
{
    const profile& parameters = layout.format().parameters();
    report_noise(frame.noise_var, frame.snr, burst);
    burst.cfo_hz += frame.frequency * parameters.sample_rate;
    burst.doppler_hz = frame.fading.doppler * layout.symbol_rate();
    burst.delay_spread_s = frame.delay_spread / parameters.sample_rate;
    burst.first_path -= frame.timing_shift;
    burst.last_path -= frame.timing_shift;
    if (!burst.cause.empty()) {
        return;
    }
    if (frame.statistics[frame.best_antenna].doppler > max_tracked_doppler) {
        burst.cause = "the Doppler is beyond this profile's range: use shorter symbols";
    } else if (frame.delay_span > parameters.guard_len) {
        burst.cause = "the paths' delays span more than the prefix: use a longer guard_len";
    }
}

kalman_burst_receiver::kalman_burst_receiver(const profile& parameters, const settings& wanted)
    : d_settings(wanted), d_detector(parameters, wanted.code_aided)
{
}

void kalman_burst_receiver::detect(span<const cfloat> cells, std::vector<fading_model> models,
                                   bool is_quick, burst_info& burst)
{
    if (!d_kalman || d_kalman->n_antennas() != burst.n_antennas()) {
        d_kalman.emplace(d_detector.layout().grid(), burst.n_antennas());
    }
    burst_detector::conditions given;
    given.doppler = models[burst.best_antenna()].doppler;
    given.max_passes = d_settings.max_passes;
    given.is_quick = is_quick;
    if (is_quick) {
        const bool is_dense =
            d_detector.layout().fields().scheme.constellation() > modulation::qpsk;
        given.max_passes = std::min(given.max_passes, is_dense ? quick_qam_passes : 1);
    }
    const auto is_empty = [](const fading_model& model) { return model.shapes.empty(); };
    if (std::any_of(models.begin(), models.end(), is_empty)) {
        models.clear();
    }
    using trust = kalman_estimator::trust;
    const trust held = is_quick && !models.empty() ? trust::shapes : trust::first_pass;
    d_kalman->assume(std::move(models), held);
    channel_estimator& kalman = *d_kalman;
    d_detector.detect(cells, d_settings.one_tap ? d_linear : kalman, given, burst);
    burst.iterations = d_detector.n_passes();
}

void kalman_burst_receiver::measure(span<const cfloat> cells, double offset, burst_info& burst)
{
    const iterative_receiver& result = d_detector.result();
    const resource_grid& grid = d_detector.layout().grid();
    const int n_antennas = burst.n_antennas();
    std::array<float, max_link_antennas> noise_var{};
    std::array<double, max_link_antennas> snr{};
    for (int a = 0; a < n_antennas; ++a) {
        noise_var[a] = result.first_noise_var(a);
        snr[a] = band_snr(grid, mean_power(cells.row(a, cells.size() / n_antennas)), noise_var[a]);
    }
    report_noise(noise_var, span<const double>(snr).subspan(0, n_antennas), burst);
    const span<const cfloat> response = result.channel().response().plane(burst.best_antenna());
    const double symbol_rate = d_detector.layout().symbol_rate();
    burst.cfo_hz += offset * symbol_rate;
    burst.doppler_hz =
        measure_fading(response, grid.width(), estimates::smoothed, offset).doppler * symbol_rate;

    std::vector<cfloat> rows;
    for (int i = 0; i < spread_symbols; ++i) {
        const auto row = response.row(grid.n_symbols() * i / spread_symbols, grid.width());
        rows.insert(rows.end(), row.begin(), row.end());
    }
    if (const double spread = delay_spread(grid.band(), rows); spread > least_quick_spread) {
        burst.delay_spread_s = spread / d_detector.layout().format().parameters().sample_rate;
    }
    correct_if_still(offset, burst);
}

void kalman_burst_receiver::correct_if_still(double offset, burst_info& burst) const
{
    const double symbol_rate = d_detector.layout().symbol_rate();
    if (burst.doppler_hz > most_false_doppler * symbol_rate || d_settings.one_tap) {
        return;
    }
    const auto response = d_detector.result().channel().response().plane(burst.best_antenna());
    const int width = d_detector.layout().grid().width();
    const double rotation = measure_fading(response, width, estimates::independent).frequency;
    const double left_hz =
        measure_fading(response, width, estimates::smoothed, rotation).doppler * symbol_rate;
    if (left_hz < still_share * burst.doppler_hz) {
        burst.cfo_hz += (rotation - offset) * symbol_rate;
        burst.doppler_hz = left_hz;
    }
}

void kalman_burst_receiver::receive(span<const cfloat> cells, std::vector<fading_model> models,
                                    burst_info& burst, const std::optional<burst_samples>& quick)
{
    detect(cells, std::move(models), quick.has_value(), burst);
    if (quick && !burst.payload.empty()) {
        measure(cells, d_kalman->tracker(burst.best_antenna()).offset(), burst);
        return;
    }
    const double n_quick_passes = quick ? burst.iterations : 0;
    if (quick && quick->samples.empty()) {
        detect(cells, std::vector<fading_model>(burst.n_antennas()), false, burst);
        burst.iterations += n_quick_passes;
        measure(cells, 0, burst);
        return;
    }
    if (quick) {
        const burst_grid& layout = d_detector.layout();
        if (!d_synchronizer || d_synchronizer->n_antennas() != burst.n_antennas()) {
            d_synchronizer.emplace(layout.grid(), burst.n_antennas(), false);
        }
        const synchronized_frame& frame =
            d_synchronizer->synchronize(layout.grid(), quick->samples);
        burst.cfo_hz -= quick->frequency * layout.format().parameters().sample_rate;
        report_frame(frame, layout, burst);
        detect(frame.cells, frame.statistics, false, burst);
        burst.iterations += n_quick_passes;
    }
    if (!burst.payload.empty()) {
        correct_if_still(0, burst);
    }
}

} // namespace gr::chanest::dsp
