# SPDX-License-Identifier: GPL-3.0-or-later
"""What `chanest rx` finds out for itself: profile, mirroring, the link's rate and its place."""

import functools
import json
import random
from pathlib import Path

import linklab
import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.recognition import search
from gnuradio.chanest.transfer import open_outgoing
from scipy.signal import resample_poly

DATA = random.Random(21).randbytes(8000)
N_PACKETS = 40
DONGLE = "--rate 2.4M --link-rate 1.25M"
both_profiles = pytest.mark.parametrize("profile", ["ksp", "mobile"])


@pytest.fixture
def rx(chanest_main):
    """Runs `rx` on samples. Gives its lines on stderr and its report."""
    Path("sent").write_bytes(DATA)

    def rx(samples, options="", code=0, name="in.cf32"):
        if name.endswith(".cu8"):
            values = samples.view(float)
            np.rint(127.4 + 127 * values / np.abs(values).max()).astype("u1").tofile(name)
        else:
            samples.astype("c8").tofile(name)
        result = chanest_main("rx", name, "out", "--report", "report", *options.split())
        assert result.returncode == code, result.stderr
        assert code or Path("out").read_bytes() == DATA
        report = [json.loads(line) for line in Path("report").read_text().splitlines()]
        return result.stderr.splitlines(), report

    return rx


@pytest.fixture
def short_windows(monkeypatch):
    monkeypatch.setattr(search, "_WINDOW_SAMPLES", 1 << 15)
    return 1 << 15


@functools.cache
def bursts(profile, mcs="qpsk-1/2", packet_size=200):
    with open_outgoing("sent", packet_size) as outgoing:
        return linklab.transmit(list(outgoing.packets()), profile, mcs, gap=400)


def shifted(samples, frequency_hz, rate=2.4e6):
    return samples * np.exp(2j * np.pi * frequency_hz / rate * np.arange(len(samples)))


def heard(samples, snr_db=25, cfo_hz=13e3):
    return linklab.add_noise(np.random.default_rng(22), shifted(samples, cfo_hz, 1.25e6), snr_db)


def at_dongle(samples, offset_hz=0):
    return shifted(resample_poly(heard(samples), 48, 25, window=("kaiser", 8)), offset_hz)


@both_profiles
@pytest.mark.parametrize("mirrored", [False, True])
def test_profile_and_mirroring_are_recognised_and_said_once(rx, profile, mirrored):
    samples = heard(bursts(profile))
    said, report = rx(samples.imag + 1j * samples.real if mirrored else samples)
    assert len(said) == (mirrored or profile == "mobile")
    assert ("mirrored" in str(said), "mobile" in str(said)) == (mirrored, profile == "mobile")
    assert [line["cfo_hz"] for line in report] == pytest.approx([13e3] * N_PACKETS, abs=200)


def test_a_profile_from_a_file_is_recognised_in_a_mirror(rx):
    chanest.save_profile(chanest.profile("ksp", fft_len=512), "wide.toml")
    (said,), _ = rx(heard(bursts("wide.toml")).conj(), "--profile wide.toml")
    assert "mirrored" in said


@pytest.mark.parametrize("offset", ["", "--offset 250k", "--offset -250k"])
def test_a_mirrored_signal_off_centre_is_found_on_either_side(rx, short_windows, offset):
    samples = at_dongle(np.r_[np.zeros(short_windows), bursts("mobile")], 250e3).conj()
    _, report = rx(samples, f"{DONGLE} {offset} --annotate")
    assert [line["cfo_hz"] for line in report] == pytest.approx([263e3] * N_PACKETS, abs=200)
    marked = json.loads(Path("in.sigmf-meta").read_text())["annotations"][0]
    edges = marked["core:freq_lower_edge"], marked["core:freq_upper_edge"]
    assert np.mean(edges) == pytest.approx(-263e3, abs=200)


@pytest.mark.parametrize("before_window_end", [100, 600, 2000, 3500])
def test_no_burst_is_lost_or_reported_twice_across_windows(rx, short_windows, before_window_end):
    sent = bursts("mobile")
    period = len(sent) // N_PACKETS
    damaged = np.r_[sent[:1500], np.zeros(short_windows - 1500)]
    first = short_windows - before_window_end
    samples = np.r_[np.zeros(first), damaged, np.zeros(short_windows), sent]
    _, report = rx(heard(samples).conj())
    starts = [first, *(first + 2 * short_windows + period * np.arange(N_PACKETS))]
    assert [line["sample"] for line in report] == pytest.approx(starts, abs=2)
    assert [line["crc_ok"] for line in report] == [False] + [True] * N_PACKETS


def test_a_burst_of_many_windows_is_waited_for(rx, short_windows):
    _, report = rx(heard(bursts("mobile", "bpsk-1/2", len(DATA))))
    assert [line["n_samples"] > 5 * short_windows for line in report] == [True]


def test_noise_is_decoded_about_once_and_a_known_signal_once(rx, short_windows, monkeypatch):
    windows, original = [], search._try
    monkeypatch.setattr(search, "_try", lambda *args: windows.append(1) or original(*args))
    rx(heard(np.r_[np.zeros(16 * short_windows), np.tile(bursts("ksp"), 4)]))
    assert 17 <= len(windows) < 1.5 * 17


def test_the_usual_link_is_found_in_a_recording_at_another_rate(rx):
    (said,), _ = rx(at_dongle(bursts("ksp")), "--rate 2.4M")
    assert "1.25 MS/s" in said


@both_profiles
@pytest.mark.parametrize(
    ("offset_hz", "neighbours"),
    [
        (0, {850e3: 5}),
        (0, {850e3: 20}),
        (0, {-850e3: 20, 1000e3: -5}),
        (230e3, {-580e3: 20}),
        (-250e3, {650e3: 10}),
    ],
)
def test_a_strong_neighbour_is_rejected_without_an_offset(rx, profile, offset_hz, neighbours):
    samples = at_dongle(bursts(profile), offset_hz)
    samples += sum(linklab.neighbour(len(samples), *each) for each in neighbours.items())
    rx(samples, DONGLE, name="in.cu8")


@pytest.mark.filterwarnings("error")
def test_bytes_that_are_no_samples_are_searched_quietly(chanest_main):
    Path("in.cf32").write_bytes(bytes.fromhex("0100807f") * 2 + random.Random(24).randbytes(80_000))
    assert "no bursts" in chanest_main("rx", "in.cf32", "out", *DONGLE.split()).stderr


def test_a_neighbour_that_comes_later_is_rejected(rx, short_windows):
    samples = at_dongle(bursts("ksp", "64qam-3/4"), -200e3)
    ramp = np.clip((np.arange(len(samples)) - 40_000) / 500, 0, 1)  # a step would be broadband
    rx(samples + ramp * linklab.neighbour(len(samples), 700e3, 20), DONGLE)


def test_the_filter_opens_for_a_second_transmitter(rx):
    """Its 64-QAM needs the carriers that the filter around the first one cuts off."""
    first, second = at_dongle(bursts("ksp")[:9000], -240e3), bursts("ksp", "64qam-3/4")
    rx(np.r_[first, np.tile(at_dongle(second, 240e3), 30)], f"{DONGLE} --until-whole")


@pytest.mark.parametrize(
    ("make", "options", "cause", "innocent"),
    [
        (lambda: heard(bursts("mobile")), "--profile ksp", "another --profile, mobile", "SNR"),
        (lambda: heard(bursts("ksp")).conj(), "--profile mobile", "another --profile, ksp", "SNR"),
        (lambda: heard(bursts("ksp", "64qam-3/4"), 8), "", "noise", "--profile"),
        (lambda: heard(bursts("mobile")[:1200]), "", "cut short", "profile"),
        (lambda: heard(np.zeros(99_000)), "", "no bursts found", "--profile"),
        (lambda: np.zeros(99_000), "", "all zero", "--profile"),
    ],
)
def test_a_cause_that_is_named_is_the_true_one(rx, make, options, cause, innocent):
    (said,), _ = rx(make(), options, code=1)
    assert cause in said
    assert innocent not in said


def test_bytes_that_are_read_with_the_wrong_sign_are_not_called_noise(rx):
    (said,), _ = rx(heard(bursts("ksp")), "--format cs8", code=1, name="in.cu8")
    assert said.endswith("too much gain, or they are not ci8")
    (said,), _ = rx(heard(bursts("ksp", "64qam-3/4"), 8), code=1, name="in.cu8")
    assert "noise" in said
