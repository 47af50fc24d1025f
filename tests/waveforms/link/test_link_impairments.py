# SPDX-License-Identifier: GPL-3.0-or-later
"""What radios do to samples, and samples that no radio made."""

import linklab
import numpy as np
import pytest
from gnuradio.chanest import apply_channel
from linklab import BURST_POWER, delivered, random_packets, receive
from reference import channel

RMS = np.sqrt(BURST_POWER)
COUNT = 12


@pytest.fixture(scope="module", params=["ksp", "mobile"])
def link(request):
    """A profile, packets, and their samples at 22 dB, 31 kHz and 60 ppm off."""
    rng = np.random.default_rng(8)
    packets = [bytes(200), b"\xff" * 200, *random_packets(rng, COUNT - 2)]
    bursts = linklab.bursts_of(packets, request.param)
    return request.param, packets, linklab.through_channel(rng, bursts, 22, cfo_hz=31e3, ppm=60)


def tone(length, frequency, power_db):
    return RMS * 10 ** (power_db / 20) * np.exp(2j * np.pi * frequency * np.arange(length))


def iq_imbalance(x):
    angle = np.radians(3)
    return 1.05 * x.real + 1j * (x.imag * np.cos(angle) + x.real * np.sin(angle))


def clipped(x):
    return np.clip(x.real / RMS, -1, 1) + 1j * np.clip(x.imag / RMS, -1, 1)


IMPAIRMENTS = {
    "level 1e-5": lambda x: x * 1e-5 / RMS,
    "level 1e4": lambda x: x * 1e4 / RMS,
    "dc": lambda x: x + 2 * RMS * np.exp(1j),
    "dc at level 1e-5": lambda x: (x + 2 * RMS) * 1e-5,
    "iq imbalance": iq_imbalance,
    "clipping": clipped,
    "tone": lambda x: x + tone(len(x), 0.1234, -10),
    "tone on a pilot": lambda x: x + tone(len(x), 31e3 / 1.25e6 - 12 / 128, -10),
    "dc and two tones": lambda x: x + RMS + tone(len(x), -0.3, -10) + tone(len(x), 0.002, -12),
}


@pytest.mark.parametrize("name", IMPAIRMENTS)
def test_every_packet_survives(link, name):
    profile, packets, samples = link
    assert delivered(receive(IMPAIRMENTS[name](samples), profile)) == packets


def test_a_tone_above_the_signal_costs_only_the_first_burst(link):
    profile, packets, samples = link
    received = delivered(receive(samples + tone(len(samples), -0.2071, 10), profile))
    assert received[1 - COUNT :] == packets[1:]


def test_each_burst_may_have_its_own_level(link):
    profile, packets, _ = link
    rng = np.random.default_rng(9)
    pieces = [
        linklab.through_channel(rng, [burst], 22) * (1e4 if index % 2 else 1e-4)
        for index, burst in enumerate(linklab.bursts_of(packets, profile))
    ]
    assert delivered(receive(np.concatenate(pieces), profile)) == packets


@pytest.mark.parametrize("damage", [np.nan, np.inf, 3e38, 1e12, 0, "lost"])
def test_damage_costs_only_the_bursts_that_it_hits(link, damage):
    profile, packets, samples = link
    starts = [report["sample"] for report, _ in receive(samples, profile)]
    hit = np.r_[starts[2] + 100 : starts[2] + 900, starts[6] + 1500 : starts[6] + 3500]
    if damage == "lost":
        samples = np.delete(samples, hit)
    else:
        samples = samples.copy()
        samples[hit] = damage
    results = receive(samples, profile)
    assert set(packets) - {packets[2], packets[6]} <= set(delivered(results)) <= set(packets)
    numbers = [v for report, _ in results for v in report.values() if isinstance(v, float)]
    assert np.isfinite(numbers).all()


@pytest.mark.parametrize("extra", [0, 2 * RMS, "tone"])
def test_noise_holds_no_bursts(link, extra):
    noise = channel.noise(np.random.default_rng(10), 300_000, BURST_POWER)
    samples = noise + (tone(len(noise), 0.05, 6) if extra == "tone" else extra)
    assert receive(samples, link[0]) == []


def test_offsets_across_the_range_and_past_it(link):
    rng = np.random.default_rng(11)
    offsets = np.linspace(-600e3, 600e3, 49)
    packets = random_packets(rng, len(offsets), 30)
    bursts = linklab.bursts_of(packets, link[0])
    pieces = [channel.propagate(rng, b, cfo_hz=f) for b, f in zip(bursts, offsets, strict=True)]
    results = receive(linklab.add_noise(rng, np.concatenate(pieces), 15), link[0])
    found = {packet: report["cfo_hz"] for report, packet in results if packet}
    assert set(found) <= set(packets)
    for packet, offset in zip(packets, offsets, strict=True):
        if abs(offset) <= 1.25e6 / 4:
            assert found[packet] == pytest.approx(offset, abs=100)


def test_without_the_wide_search_only_near_offsets_are_found(link):
    options = {"profile": link[0], "rx": {"wide_search": False}}
    assert linklab.run_link(12, 3, 20, cfo_hz=19e3, **options)[0] == 1
    assert linklab.run_link(12, 3, 20, cfo_hz=100e3, **options)[0] == 0


def test_slow_fading_does_not_pass_for_a_clock_offset():
    burst = np.pad(linklab.transmit([bytes(2000)]), 400) / RMS
    settings = {"doppler_hz": 100, "snr_db": 14, "clock_ppm": 40}
    faded = [apply_channel(burst, 1.25e6, "vehicular-a", seed=n, **settings) for n in range(150)]
    results = receive(np.concatenate([one.samples for one in faded]))
    assert max(abs(abs(r["clock_ppm"]) - 40) for r, _ in results if r["header_ok"]) < 60
