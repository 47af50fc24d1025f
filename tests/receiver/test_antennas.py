# SPDX-License-Identifier: GPL-3.0-or-later
"""Several receive antennas: the link, recordings, the command line and mock radios."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import chanest
from linklab import BURST_POWER, add_noise, bursts_of, delivered, random_packets, receive
from reference import channel
from scipy.io import wavfile

DATA = random.Random(4).randbytes(4000)
DOPPLER_HZ = {"ksp": 100, "mobile": 875}


def heard(profile, antennas, snr_db, count=60, length=200, fading=True, **settings):
    """Packets, and [antenna, sample] with fading and noise of its own on each."""
    rng = np.random.default_rng(1)
    packets = random_packets(rng, count, length)
    if fading:
        settings.update(paths=channel.VEHICULAR_A, doppler_hz=DOPPLER_HZ[profile])
    bursts, settings["gap"] = bursts_of(packets, profile, "qpsk-ldpc-1/2"), (350, 351)
    rows = [
        np.concatenate([channel.propagate(rng, burst, **settings) for burst in bursts])
        for _ in range(antennas)
    ]
    return packets, np.array([add_noise(rng, row, snr_db) for row in rows])


def count_right(packets, samples, profile):
    got = delivered(receive(samples, profile))
    assert set(got) <= set(packets), "a wrong packet was delivered"
    return len(got)


@pytest.mark.parametrize(("profile", "snr_db"), [("ksp", 4), ("mobile", 2)])
def test_a_second_antenna_bridges_fades_at_any_gain(profile, snr_db):
    packets, samples = heard(profile, 2, snr_db)
    assert count_right(packets, samples[0], profile) < 48
    assert count_right(packets, samples * [[1e-3], [40j]], profile) >= 55


@pytest.mark.parametrize("profile", ["ksp", "mobile"])
def test_four_antennas_deliver_what_none_can_alone(profile):
    packets, samples = heard(profile, 4, -3, count=30, fading=False)
    assert count_right(packets, samples[0], profile) == 0
    assert count_right(packets, samples, profile) >= 28


@pytest.mark.parametrize("profile", ["ksp", "mobile"])
def test_a_useless_antenna_costs_no_more_than_its_absence(profile):
    packets, (good,) = heard(profile, 1, 4, count=50)
    alone = count_right(packets, good, profile)
    loud = channel.noise(np.random.default_rng(2), len(good), 1e4 * BURST_POWER)
    fitful = loud * (0.03 + np.arange(len(good)) // 1500 % 2)
    for bad in (np.zeros_like(good), np.full_like(good, np.nan), loud, fitful, good):
        assert count_right(packets, [bad, good], profile) >= alone - 1


@pytest.mark.parametrize("profile", ["ksp", "mobile"])
def test_each_antennas_snr_is_reported_and_long_bursts_follow_the_clock(profile):
    packets, samples = heard(profile, 2, 25, count=2, length=3000, fading=False, ppm=80)
    samples[0] = add_noise(np.random.default_rng(3), samples[0], 8)
    results = receive(samples, profile)
    assert delivered(results) == packets
    for report, _ in results:
        assert report["antenna_snr_db"] == pytest.approx([8, 25], abs=2)
        assert report["clock_ppm"] == pytest.approx(80, abs=5)
    assert receive(samples, profile, work_size=61) == results


@pytest.mark.parametrize("count", [0, 5])
def test_an_impossible_count_is_named(count):
    with pytest.raises(ValueError, match="antennas must be from 1 to 4"):
        chanest.link_rx(antennas=count)


@pytest.fixture
def pair(chanest_main):
    """Two antennas in two.cf32. Each is dead for half the time, so only both give the file."""
    Path("sent").write_bytes(DATA)
    assert chanest_main("tx", "sent", "a.cf32", "--profile", "mobile").returncode == 0
    sent = np.fromfile("a.cf32", np.complex64)
    is_early = np.arange(len(sent)) < len(sent) // 2
    frames = np.stack([sent * is_early, sent * ~is_early], axis=1)
    frames.tofile("two.cf32")
    return frames


@pytest.mark.parametrize("name", ["b.cf32", "b.cs16", "b.sigmf-meta"])
def test_a_file_goes_through_channel_and_rx(pair, chanest_main, name):
    options = ("--antennas", 3, "--snr-db", 7, "--doppler-hz", 875)
    assert chanest_main("channel", "a.cf32", name, *options).returncode == 0
    assert chanest_main("rx", name, "out", "--antennas", 3, "--report", "r").returncode == 0
    assert Path("out").read_bytes() == DATA
    assert len(json.loads(Path("r").read_text().splitlines()[0])["antenna_snr_db"]) == 3
    if name.endswith("meta"):
        assert sigmf.sigmffile.fromfile(name).read_samples().shape[1] == 3
        assert chanest_main("rx", name, "again").returncode == 0  # the metadata tells the count


def test_rx_needs_both_antennas_at_any_rate_and_in_wav(pair, chanest_main):
    assert chanest_main("rx", "two.cf32", "half", "--antennas", 2, "--channel", 1).returncode == 1
    wavfile.write("two.wav", 1_250_000, pair.view(np.float32))
    np.repeat(pair.conj(), 2, axis=0).tofile("fast.cf32")
    for options in (["two.wav"], ["fast.cf32", "--rate", "2.5M", "--link-rate", "1.25M"]):
        assert chanest_main("rx", *options, "out", "--antennas", 2).returncode == 0
        assert Path("out").read_bytes() == DATA
        Path("out").unlink()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("rx one.sigmf-meta out --antennas 2", "has 1 IQ channel, which does not fit --antennas 2"),
        ("rx two.cf32 out --antennas 5", "from 1 to 4"),
        ("channel a.cf32 out.wav --antennas 2", "one antenna"),
        ("sweep snr 5 --antennas 2 --compare gnuradio", "one antenna"),
    ],
)
def test_a_count_that_does_not_fit_gets_one_line(pair, chanest_main, command, cause):
    assert chanest_main("tx", "sent", "one.sigmf-meta").returncode == 0
    result = chanest_main(*command.split())
    assert result.returncode == 2
    assert cause in result.stderr.splitlines()[-1]
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize("api", ["uhd", "soapy"])
def test_a_mock_radios_two_channels_are_set_alike_and_combined(mock_radio, pair, api):
    options = ("out", "--antennas", 2, "--freq", "915M", "--gain", 12, "--until-whole")
    options += ("--profile", "mobile")
    address = mock_radio.address(api, rx="two.cf32", channels=2, log="log")
    result = mock_radio.chanest("rx", address, *options)
    assert (result.returncode, result.stderr) == (0, "")
    assert Path("out").read_bytes() == DATA
    settings = {"frequency 915000000", "frequency1 915000000", "gain 12", "gain1 12"}
    assert settings | {"rate1 1250000"} <= set(Path("log").read_text().splitlines())

    result = mock_radio.chanest("rx", mock_radio.address(api, rx="a.cf32"), *options)
    assert result.returncode == 2
    (line,) = result.stderr.splitlines()
    assert "fewer than 2 channels" in line
