# SPDX-License-Identifier: GPL-3.0-or-later
"""apps/decode_80211a.py on an independent transmitter and on other people's recordings."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.chanest import estimators
from gnuradio.chanest.recordings import create_recording, open_recording
from reference import channel, ieee80211a

APPS = Path(__file__).parents[2] / "apps"
RECORDINGS = ["cabled_6mbps", "cabled_24mbps", "cabled_48mbps", "over_the_air"]


@pytest.fixture
def receive(monkeypatch):
    monkeypatch.syspath_prepend(APPS)
    from wifi.receiver import receive

    return receive


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def bodies_of(packets):
    return [packet.frame[:-4] for packet in packets if packet.fcs_ok]


def shifted(samples, cfo_hz):
    return samples * np.exp(2j * np.pi * cfo_hz / 20e6 * np.arange(len(samples)))


def noisy(rng, samples, snr_db):
    return samples + channel.noise(rng, len(samples), 10 ** (-snr_db / 10))


def decode(*args):
    command = [sys.executable, APPS / "decode_80211a.py", *args]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert "Traceback" not in result.stderr
    return result


# The standard's minimum sensitivities, less its noise figure of 10 dB and 2 of its 5 dB of margin.
@pytest.mark.parametrize(
    ("mbps", "snr_db"), [(6, 7), (9, 8), (12, 10), (18, 12), (24, 15), (36, 19), (48, 23), (54, 24)]
)
def test_every_rate_with_echoes_and_offsets(receive, rng, mbps, snr_db):
    bodies = [rng.bytes(size) for size in (1, 10, 101, 400)]
    pieces = []
    for body in bodies:
        packet = np.pad(ieee80211a.transmit(body, mbps, int(rng.integers(1, 128))), 40)
        echoed = np.convolve(channel.delay(packet, rng.uniform()), [0.3j, 0, 0.92, 0, 0, 0.2])
        pieces.append(shifted(echoed, rng.uniform(-230e3, 230e3)))
    packets = list(receive([noisy(rng, np.concatenate(pieces), snr_db)]))
    assert bodies_of(packets) == bodies
    assert [packet.mbps for packet in packets] == [mbps] * 4


@pytest.mark.parametrize(("mbps", "ppm"), [(6, 40), (54, -40)])
def test_the_longest_packet_with_clocks_apart(receive, rng, mbps, ppm):
    body = rng.bytes(4091)
    samples = channel.resample(np.pad(ieee80211a.transmit(body, mbps), 50), ppm)
    (packet,) = receive([noisy(rng, shifted(samples, -ppm * 5800), 30)])
    assert bodies_of([packet]) == [body]
    assert packet.cfo_hz == pytest.approx(-ppm * 5800, abs=1500)
    assert 10 * np.log10(packet.error_power) < -29


@pytest.mark.parametrize("chunk", [1000, 100_000])
def test_close_packets_60_db_apart_in_any_chunks(receive, rng, chunk):
    bodies = [rng.bytes(30) for _ in range(14)]
    pieces = [
        np.pad(ieee80211a.transmit(body, 24), (0, n)) * 1000 ** (n % 2)
        for n, body in enumerate(bodies)
    ]
    samples = noisy(rng, np.concatenate(pieces), 22)
    packets = list(receive(np.split(samples, range(chunk, len(samples), chunk))))
    assert bodies_of(packets) == bodies
    starts = np.cumsum([0, *map(len, pieces[:-1])])
    assert [packet.sample for packet in packets] == pytest.approx(starts, abs=2)


def test_a_packet_whose_start_was_cut_off(receive, rng):
    body = rng.bytes(30)
    packet = shifted(ieee80211a.transmit(body, 48), 500e3)
    samples = np.concatenate([np.pad(packet[cut:], (30, 0)) for cut in (80, 160, 190, 220)])
    assert bodies_of(receive([noisy(rng, samples, 25)])) == [body] * 4


def test_evm_is_no_better_than_the_noise_allows(receive, rng):
    sent = [ieee80211a.transmit(rng.bytes(size), 24) for size in [10] * 20 + [200] * 5]
    packets = list(receive([noisy(rng, np.concatenate(sent), 25)]))
    floor = 10**-2.5 * 52 / 64
    assert 0.97 < np.mean([packet.error_power for packet in packets]) / floor < 1.25
    assert np.mean([packet.error_power_preamble_only for packet in packets]) / floor > 1.5


def test_later_formats_and_damage_are_passed_over(receive, rng):
    body = rng.bytes(60)
    good = ieee80211a.transmit(body, 6)
    later = [ieee80211a.transmit(body, 6, turned=turned) for turned in ((1, 2), (2,))]
    samples = noisy(rng, np.concatenate([*later, good, good[:900], good, np.zeros(900), good]), 20)
    samples[-len(good) - 800 :][:300] = [np.nan, np.inf, 0] * 100
    assert [packet.fcs_ok for packet in receive([samples])] == [True, False, True, True]


def test_nothing_in_noise_dc_or_a_tone(receive, rng):
    spurs = np.r_[np.zeros(50_000), np.full(20_000, 9), shifted(np.full(20_000, 9), 1.3e6)]
    assert list(receive([noisy(rng, spurs, 0), np.zeros(5000)])) == []


@pytest.mark.parametrize("name", RECORDINGS)
def test_real_recordings(recordings, name):
    reference = json.loads((recordings / "wifi/reference.json").read_text())[f"{name}.cs16"]
    result = decode(recordings / f"wifi/{name}.cs16", "--json")
    summary = json.loads(result.stdout)
    assert (result.returncode, result.stderr) == (0, "")
    assert summary["fcs_ok"] >= reference["legacy_packets_passing_fcs"]
    assert summary["evm_db"] <= summary["evm_db_preamble_only"] - 1
    assert summary["evm_db"] <= reference["evm_db_preamble_only"] - 1


@pytest.mark.parametrize("name", RECORDINGS)
def test_the_gain_in_evm_is_not_a_fit_to_the_noise(receive, recordings, monkeypatch, name):
    """Each data cell is equalized with an estimate that was made without it."""
    equalize_frame = estimators.equalize_frame

    def held_out(spectra, **options):
        result = equalize_frame(spectra, **options)
        if len(options["known"]) == 3:  # the DATA field
            rows, carriers = np.indices(spectra.shape)
            is_data = (rows >= 3) & np.isin(carriers, np.array(ieee80211a.DATA) % 64)
            for fold in range(4):
                hidden = is_data & ((rows + carriers) % 4 == fold)
                response = equalize_frame(np.where(hidden, 0, spectra), **options).response
                result.symbols[hidden] = spectra[hidden] / response[hidden]
        return result

    monkeypatch.setattr(estimators, "equalize_frame", held_out)
    packets = [
        p for p in receive(open_recording(recordings / f"wifi/{name}.cs16").chunks()) if p.fcs_ok
    ]
    ours = sum(p.n_symbols * p.error_power for p in packets)
    plain = sum(p.n_symbols * p.error_power_preamble_only for p in packets)
    gain_db = 10 * np.log10(plain / ours)
    print(f"{name}: {gain_db:.1f} dB better on held-out cells")
    assert len(packets) >= 17
    assert gain_db > 1


def test_prints_a_line_a_packet(tmp_path, rng):
    samples = noisy(rng, ieee80211a.transmit(b"\xd4\x00 an example", 36), 30)
    samples.astype(np.complex64).tofile(tmp_path / "one.cf32")
    lines = decode(tmp_path / "one.cf32").stdout.splitlines()
    assert "36 Mb/s    17 bytes" in lines[0]
    assert lines[1] == "packets: 1 with a good FCS, 0 with a bad one"


def test_unusable_input_gets_one_line(tmp_path):
    with create_recording(tmp_path / "slow.sigmf-meta", sample_rate=1e6) as writer:
        writer.write(np.ones(100, np.complex64))
    for name, cause in [("slow.sigmf-meta", "20 MS/s"), ("absent.cs16", "absent.cs16")]:
        result = decode(tmp_path / name, "--json")
        assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
        assert cause in result.stderr
