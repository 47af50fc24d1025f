# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding bursts and reading their headers, where fading or noise leave little to go on."""

import numpy as np
import pytest
from linklab import add_noise, bursts_of, delivered, random_packets, receive, run_link
from reference import channel


def headers_read(reports, length):
    return sum(report["header_ok"] and report["length"] == length for report in reports)


@pytest.mark.parametrize(("doppler_hz", "snr_db"), [(1750, 12), (2600, 20)])
def test_headers_are_read_at_any_doppler_that_the_payload_survives(doppler_hz, snr_db):
    settings = {"paths": channel.VEHICULAR_A, "doppler_hz": doppler_hz}
    offset = {"cfo_hz": lambda rng: rng.uniform(-200e3, 200e3)}
    share, reports = run_link(1, 150, snr_db, "mobile", **settings, **offset)
    assert headers_read(reports, 200) >= 147
    assert share >= 0.95


def test_a_channel_may_change_sign_anywhere_in_the_preamble():
    """Two equal rays at +-1,200 Hz are a cosine. Its null moves through preamble and header."""
    rng = np.random.default_rng(2)
    packets = random_packets(rng, 65)
    pieces = []
    for index, burst in enumerate(bursts_of(packets, "mobile")):
        beat = np.sin(2 * np.pi * 1200 / channel.RATE * (np.arange(len(burst)) - 8 * index))
        pieces.append(channel.propagate(rng, np.sqrt(2) * beat * burst))
    assert delivered(receive(add_noise(rng, np.concatenate(pieces), 20), "mobile")) == packets


def test_the_edges_of_a_wide_doppler_spectrum_do_not_pass_for_an_offset():
    """At the symbol rate, rays at +-2,600 Hz look like rays at +-1,740 Hz around 4,340 Hz."""
    rng = np.random.default_rng(6)
    packets = random_packets(rng, 20)
    pieces = []
    for burst in bursts_of(packets, "mobile"):
        beat = np.cos(2 * np.pi * 2600 / channel.RATE * (np.arange(len(burst)) - 144))
        pieces.append(channel.propagate(rng, np.sqrt(2) * beat * burst))
    assert delivered(receive(add_noise(rng, np.concatenate(pieces), 20), "mobile")) == packets


@pytest.mark.parametrize("profile", ["ksp", "mobile"])
def test_the_header_outlasts_the_hardiest_mode(profile):
    _, reports = run_link(3, 100, -5, profile, "bpsk-ldpc-1/3", 20)
    assert headers_read(reports, 20) >= 95


def test_a_stream_of_preambles_without_headers_hides_no_later_burst():
    rng = np.random.default_rng(4)
    packets = random_packets(rng, 3)
    bursts = bursts_of(packets, "mobile")
    preambles = np.tile(np.pad(bursts[0][:288], (0, 40)), 300)
    samples = np.concatenate([preambles, *(channel.propagate(rng, burst) for burst in bursts)])
    assert delivered(receive(add_noise(rng, samples, 20), "mobile")) == packets


def test_noise_gives_no_burst():
    assert receive(channel.noise(np.random.default_rng(5), 1_000_000), "mobile") == []
