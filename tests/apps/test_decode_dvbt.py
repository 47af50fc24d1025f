# SPDX-License-Identifier: GPL-3.0-or-later
"""apps/decode_dvbt.py on gr-dtv's transmitter."""

import contextlib
import functools
import itertools
import math
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.errors import ChanestError, DataError
from gnuradio.chanest.recordings import create_recording
from reference import channel

APPS = Path(__file__).parents[2] / "apps"
sys.path.insert(0, str(APPS))
import decode_dvbt  # noqa: E402
from measure_dvbt import SAMPLE_RATE, Signal, packets_in  # noqa: E402

sys.path.remove(str(APPS))

FRAME = 68 * 2304  # samples of Signal()
IN_INTERLEAVER = 11  # packets of which a part is not yet sent when the signal ends
START = 7.4  # symbols left out, in which the zeros that fill the interleaver make sharp peaks


@functools.cache
def transmit(signal, n_frames):
    """Samples, and the packets that they hold whole, from the first group of eight on."""
    samples, sent = signal.transmit(n_frames, np.random.default_rng(5))
    first = 8 * math.ceil(math.ceil(START) / 68 * signal.packets_per_frame / 8)
    return samples[int(START * sum(signal.sizes[:2])) :], sent[first:-IN_INTERLEAVER]


def propagate(samples, *args, **options):
    return chanest.apply_channel(samples, SAMPLE_RATE, *args, **options).samples


@pytest.fixture
def receive(tmp_path):
    def run(signal, samples):
        np.asarray(samples, np.complex64).tofile(tmp_path / "in.cf32")
        signal.receive_with_chanest(tmp_path / "in.cf32", tmp_path / "out.ts")
        return packets_in(tmp_path / "out.ts")

    return run


def run_script(*args, **options):
    command = [sys.executable, APPS / "decode_dvbt.py", *args, "--mode", "2k", "--guard", "1/8"]
    return subprocess.run(command, capture_output=True, timeout=120, **options)


# The standard's Gaussian thresholds, with 2 dB for estimating the channel. Hard decisions would
# take all of that.
@pytest.mark.parametrize(
    ("signal", "snr_db", "ppm", "carriers"),
    [
        (Signal("2k", "1/4", 2, "1/2"), 3.1, -40, 0.5),
        (Signal("2k", "1/8", 6, "2/3"), 16.5, 40, -150.2),
        (Signal("2k", "1/16", 4, "3/4"), 12.5, -40, 7.7),
        (Signal("2k", "1/32", 2, "5/6"), 6.9, 40, 0),
        (Signal("8k", "1/32", 6, "7/8"), 20.1, 40, -33.4),
    ],
)
def test_every_setting_from_any_sample_with_offsets(receive, signal, snr_db, ppm, carriers):
    samples, sent = transmit(signal, 2)
    options = {"clock_ppm": ppm, "cfo_hz": carriers * SAMPLE_RATE / signal.sizes[0]}
    samples = propagate(samples, "none", snr_db=snr_db + 2 + 10 * np.log10(1705 / 2048), **options)
    assert receive(signal, samples) == sent


@pytest.mark.parametrize("gain", [0.2, 5])
def test_a_weak_path_at_either_end_of_the_guard(receive, gain):
    signal = Signal(bits=6, rate="7/8")
    samples, sent = transmit(signal, 2)
    echoed = (np.pad(samples, (0, 240)) + gain * np.pad(samples, (240, 0))) / np.hypot(1, gain)
    packets = receive(signal, propagate(echoed, "none", snr_db=23))
    # The packet after those lacks so few bytes that the outer code may make them up.
    assert packets[: len(sent)] == sent and len(packets) <= len(sent) + 1


def test_fast_fading_needs_the_estimator(receive, monkeypatch):
    samples, sent = transmit(Signal(), 3)
    faded = propagate(samples, "tu", doppler_hz=400, snr_db=20)
    packets = receive(Signal(), faded)
    assert set(packets) <= set(sent) and len(packets) >= 0.9 * len(sent)

    linear = functools.partial(decode_dvbt.receive_grid, estimator="linear")
    monkeypatch.setattr(decode_dvbt, "receive_grid", linear)
    with contextlib.suppress(DataError):  # if there is no packet at all
        assert len(receive(Signal(), faded)) < 0.9 * len(sent)


@pytest.mark.parametrize("fault", ["nan", "impulses", "fade", "gap", "gap of a frame"])
def test_it_recovers(receive, fault):
    samples, sent = transmit(Signal(), 5)
    start = int(2.5 * FRAME)
    before, after = samples[:start], samples[start:]
    middle, n_cut = {
        "nan": (np.full(9000, np.nan), 9000),
        "impulses": (np.full(500, 1e30), 500),
        "fade": (np.zeros(FRAME // 2), FRAME // 2),
        "gap": ([], 12345),
        "gap of a frame": ([], FRAME),  # only the scrambler is then out of step
    }[fault]
    damaged = np.concatenate([before, middle, after[n_cut:]])
    packets = receive(
        Signal(), damaged + channel.noise(np.random.default_rng(1), len(damaged), 0.02)
    )
    lost = set(sent).difference(packets)
    assert packets == [packet for packet in sent if packet not in lost]
    assert lost.isdisjoint(sent[:200] + sent[-100:])  # all but the block or two around the fault


def test_memory_is_flat_while_no_tps_arrives():
    samples, _ = transmit(Signal(), 2)
    layout, peaks = decode_dvbt.Layout("2k", "1/8"), []
    for n_frames in (8, 16):
        chunks = itertools.repeat(samples[: FRAME // 17], 17 * n_frames)
        tracemalloc.start()
        with pytest.raises(ChanestError, match="no TPS word"):
            next(decode_dvbt.inner_bits(decode_dvbt.find_blocks(chunks, layout), layout))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 8 * FRAME


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: channel.noise(np.random.default_rng(2), 3 * FRAME, 1) + 1, "no DVB-T signal"),
        (lambda: np.full(FRAME, np.nan), "no DVB-T signal"),
        (lambda: np.ones(10), "no DVB-T signal"),
        (lambda: transmit(Signal(), 2)[0][: FRAME // 2], "too short"),
        (lambda: transmit(Signal(), 2)[0].conj(), "I and Q swapped"),
        (lambda: transmit(Signal("2k", "1/4", 2, "1/2"), 2)[0], "fit --mode 2k --guard 1/4"),
        (lambda: transmit(Signal("8k", "1/32", 6, "7/8"), 2)[0], "fit --mode 8k --guard 1/32"),
        (lambda: propagate(transmit(Signal(), 2)[0], "none", snr_db=3), "too weak"),
    ],
)
def test_what_it_cannot_decode_leaves_the_output_alone(receive, tmp_path, make, message):
    (tmp_path / "out.ts").write_text("kept")
    with pytest.raises(ChanestError, match=message):
        receive(Signal(), make())
    assert (tmp_path / "out.ts").read_text() == "kept"


def test_hierarchical_modes_are_refused(receive):
    signal = Signal(hierarchy="ALPHA2")
    with pytest.raises(ChanestError, match="hierarchical"):
        receive(signal, transmit(signal, 2)[0])


def test_from_a_pipe_to_a_pipe():
    samples, sent = transmit(Signal(), 2)
    data = np.round(20 * samples.view(np.float32)).astype(np.int8).tobytes()
    result = run_script("-", "-", "--format", "cs8", input=data)
    assert result.returncode == 0
    assert result.stdout == b"".join(sent)
    setting, summary = result.stderr.decode().splitlines()
    assert setting == "16-QAM, code rate 1/2" and summary.startswith(f"{len(sent)} packets written")


def test_sigmf_at_a_wrong_rate_or_as_the_output(tmp_path):
    meta, data = tmp_path / "x.sigmf-meta", tmp_path / "x.sigmf-data"
    with create_recording(meta, sample_rate=10e6) as writer:
        writer.write(np.ones(100, np.complex64))
    with pytest.raises(ChanestError, match="10 MS/s; resample"):
        Signal().receive_with_chanest(meta, tmp_path / "out.ts")
    result = run_script(meta, data)
    (line,) = result.stderr.decode().splitlines()
    assert result.returncode == 2 and "is the input" in line
    assert data.stat().st_size == 800


def test_the_peer_in_the_comparison_is_wired_right(tmp_path):
    samples, sent = transmit(Signal(), 7)
    propagate(samples, "none", snr_db=20).tofile(tmp_path / "in.cf32")
    Signal().receive_with_gr_dtv(tmp_path / "in.cf32", tmp_path / "out.ts")
    assert set(sent[4 * 126 : 5 * 126]) <= set(packets_in(tmp_path / "out.ts"))
