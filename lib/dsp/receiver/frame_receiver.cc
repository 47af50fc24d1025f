// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/frame_receiver.h"

#include "dsp/grid/alias_check.h"
#include "dsp/grid/linear_estimator.h"
#include "dsp/grid/slip_guard.h"
#include "dsp/polynomial/polynomial_estimator.h"

namespace gr::chanest::dsp {
namespace {

std::unique_ptr<channel_estimator> make_estimator(const std::string& name,
                                                  const resource_grid& grid, int n_antennas)
{
    if (name == "auto" || name == "kalman") {
        return std::make_unique<kalman_estimator>(grid, n_antennas);
    }
    if (name == "polynomial") {
        return std::make_unique<polynomial_estimator>(grid.band());
    }
    require(name == "linear",
            "estimator must be 'auto', 'kalman', 'polynomial' or 'linear', not '" + name + "'");
    return std::make_unique<linear_estimator>();
}

} // namespace

frame_receiver::frame_receiver(const resource_grid& grid, int n_antennas,
                               const std::string& estimator)
    : frame_receiver(grid, n_antennas, make_estimator(estimator, grid, n_antennas))
{
    d_is_guarded = true;
}

frame_receiver::frame_receiver(const resource_grid& grid, int n_antennas,
                               std::unique_ptr<channel_estimator> estimator)
    : d_synchronizer(grid, n_antennas, false), d_loop(grid.band()),
      d_estimator(std::move(estimator))
{
}

void frame_receiver::synchronize(const resource_grid& grid, span<const cfloat> samples,
                                 std::optional<double> frequency)
{
    d_synchronizer.synchronize(grid, samples, frequency);
    d_late_share = power_too_late(grid, samples, frame().frequency);
    if (kalman()) {
        kalman()->assume(frame().statistics);
    } else if (!frequency) {
        // A short frame can lie on one edge of its fading spectrum. The other estimators have no
        // model of that, and do best on a channel that does not turn on the whole.
        const span<const cfloat> response =
            d_synchronizer.channel().response().plane(frame().best_antenna);
        const double turn =
            measure_fading(response, grid.width(), estimates::independent).frequency;
        d_synchronizer.synchronize(grid, samples, frame().frequency + turn / grid.symbol_period());
    }
}

void frame_receiver::detect(const resource_grid& grid, int max_passes)
{
    frame_job job{ grid, frame().cells, *d_estimator };
    job.noise_var = frame().noise_var;
    job.doppler = frame().fading.doppler;
    job.timing_shift = frame().timing_shift;
    job.max_passes = max_passes;
    d_loop.receive(job);
    if (d_is_guarded) {
        guard_against_slips(grid, d_synchronizer.channel(), d_loop.channel(), kalman() != nullptr,
                            d_late_share, d_loop.equalized());
    }
}

double frame_receiver::doppler(const resource_grid& grid) const
{
    if (!kalman()) {
        return frame().fading.doppler;
    }
    const span<const cfloat> response = d_loop.channel().response().plane(frame().best_antenna);
    return measure_fading(response, grid.width(), estimates::smoothed).doppler;
}

} // namespace gr::chanest::dsp
