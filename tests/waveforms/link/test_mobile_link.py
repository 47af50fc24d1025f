# SPDX-License-Identifier: GPL-3.0-or-later
"""The mobile profile from packets to packets, over a channel that shares no code with it."""

import numpy as np
import pytest
from linklab import run_link
from reference.channel import VEHICULAR_A, random_paths


@pytest.mark.parametrize(
    ("doppler_hz", "snr_db", "mcs", "needed"),
    [
        (875, 12, "qpsk-1/2", 0.9),
        (875, 20, "qpsk-1/2", 0.98),
        (1750, 20, "qpsk-1/2", 0.9),
        (0, 20, "qpsk-1/2", 0.98),
        (875, 25, "16qam-1/2", 0.9),
    ],
)
def test_vehicular_a(doppler_hz, snr_db, mcs, needed):
    share, _ = run_link(1, 100, snr_db, "mobile", mcs, paths=VEHICULAR_A, doppler_hz=doppler_hz)
    assert share >= needed


def test_any_delay_profile_offset_and_clock():
    share, _ = run_link(
        2,
        100,
        20,
        "mobile",
        paths=random_paths,
        doppler_hz=lambda rng: rng.uniform(0, 1200),
        cfo_hz=lambda rng: rng.uniform(-200e3, 200e3),
        ppm=lambda rng: rng.choice([-60, 60]),
    )
    assert share >= 0.95


def test_long_packets_of_16qam():
    share, reports = run_link(
        3, 10, 25, "mobile", "16qam-1/2", 10_000, paths=VEHICULAR_A, doppler_hz=875, ppm=60
    )
    assert share >= 0.9
    assert np.median([report["doppler_hz"] for report in reports]) == pytest.approx(875, rel=0.1)
    assert np.median([report["cfo_hz"] for report in reports]) == pytest.approx(3400, abs=50)
