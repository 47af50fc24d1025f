# SPDX-License-Identifier: GPL-3.0-or-later
"""Simon, Ros, Hijazi and Ghogho (2012): joint offset and channel at very high mobility."""

from . import mobility_acquisition as acquisition
from . import mobility_tracking as tracking

FIGURES = {
    "mobility-1-em-trajectory": acquisition.trajectories,
    "mobility-2-q-function": acquisition.q_functions,
    "mobility-3-acquisition-range": acquisition.acquisition_range,
    "mobility-4-bounds": acquisition.bounds,
    "mobility-5-gain-mse": acquisition.gain_errors,
    "mobility-6-offset-mse": acquisition.offset_errors,
    "mobility-7-ber": tracking.pilots,
    "mobility-8-wrong-delays": tracking.wrong_delays,
    "mobility-9-wrong-doppler": tracking.wrong_doppler,
    "mobility-10-wrong-path-count": tracking.wrong_path_count,
    "mobility-11-speed": tracking.speeds,
}
