# SPDX-License-Identifier: GPL-3.0-or-later
"""The link test in small, on a channel that shares no code with the product."""

import linklab
import numpy as np
import pytest
from reference.channel import VEHICULAR_A, random_paths

PROFILES = ["ksp", "mobile"]
MODULATIONS = ["bpsk", "qpsk", "16qam", "64qam"]


def any_offset(rng):
    return rng.uniform(-200e3, 200e3)


def median(reports, name):
    return np.median([report[name] for report in reports if report["crc_ok"]])


@pytest.mark.parametrize(
    ("profile", "snr_db", "channel", "least"),
    [
        ("ksp", 5, {}, 0.95),
        ("ksp", 12, {"paths": VEHICULAR_A}, 0.90),
        ("ksp", 20, {"paths": VEHICULAR_A, "doppler_hz": 100, "cfo_hz": any_offset}, 0.98),
        ("ksp", 20, {"paths": random_paths, "doppler_hz": 100, "ppm": 60}, 0.97),
        ("mobile", 12, {"paths": VEHICULAR_A, "doppler_hz": 875}, 0.90),
        ("mobile", 20, {"paths": VEHICULAR_A, "doppler_hz": 1750}, 0.90),
        ("mobile", 20, {"paths": random_paths, "doppler_hz": 1200, "cfo_hz": any_offset}, 0.95),
    ],
)
def test_delivery(profile, snr_db, channel, least):
    assert linklab.run_link(1, 100, snr_db, profile, **channel)[0] >= least


@pytest.mark.parametrize("profile", PROFILES)
def test_the_receiver_follows_each_packets_modulation(profile):
    rng = np.random.default_rng(2)
    schemes = [f"{name}-{rate}" for name in MODULATIONS for rate in ("1/2", "3/4")] * 2
    packets = [rng.bytes(rng.integers(1, 400)) for _ in schemes]
    bursts = [linklab.transmit([p], profile, mcs) for p, mcs in zip(packets, schemes, strict=True)]
    results = linklab.receive(linklab.through_channel(rng, bursts, 35), profile)
    assert linklab.delivered(results) == packets
    assert [report["mcs"] for report, _ in results] == schemes


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(("mcs", "ppm"), [("bpsk-1/2", 60), ("64qam-3/4", -150)])
def test_long_packets_survive_clock_drift(profile, mcs, ppm):
    share, reports = linklab.run_link(3, 1, 30, profile, mcs, 10_000, ppm=ppm, cfo_hz=-150e3)
    assert share == 1
    assert reports[0]["clock_ppm"] == pytest.approx(ppm, abs=5)


@pytest.mark.parametrize("profile", PROFILES)
def test_reported_measurements(profile):
    _, reports = linklab.run_link(4, 20, 15, profile, cfo_hz=-123_456)
    assert median(reports, "snr_db") == pytest.approx(15, abs=0.7)
    assert median(reports, "level_db") == pytest.approx(-12, abs=0.5)
    assert median(reports, "cfo_hz") == pytest.approx(-123_456, abs=10)
    assert median(reports, "doppler_hz") < 50

    _, reports = linklab.run_link(4, 20, 38, profile, cfo_hz=0)
    assert median(reports, "snr_db") == pytest.approx(38, abs=1)

    two_rays = ([0, 6], [0, 0])
    _, reports = linklab.run_link(4, 30, 25, profile, paths=two_rays, doppler_hz=400)
    assert median(reports, "doppler_hz") == pytest.approx(400, rel=0.25)
    assert median(reports, "delay_spread_s") == pytest.approx(3e-6, rel=0.25)


def test_em_delivers_what_pilots_alone_lose():
    channel = {"paths": random_paths, "doppler_hz": 300, "mcs": "16qam-1/2"}
    with_em, reports = linklab.run_link(5, 60, 15, **channel)
    without, _ = linklab.run_link(5, 60, 15, rx={"em_iterations": 0}, **channel)
    assert with_em > without + 0.05
    assert median(reports, "iterations") < 4


@pytest.mark.parametrize("profile", PROFILES)
def test_the_header_outlasts_the_hardiest_payload(profile):
    share, reports = linklab.run_link(6, 40, -2.5, profile, "bpsk-1/2")
    assert sum(report["header_ok"] for report in reports) / 40 > share + 0.5
    assert all(report["cause"] for report in reports if not report["crc_ok"])
