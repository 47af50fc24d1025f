# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest cfo`"""

import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from reference import satellite as air
from scipy.io import wavfile

RATE = 48_000


def downlink(carrier_hz, baud=1200, esn0_db=10, rate=RATE, seconds=1):
    rng, count = np.random.default_rng(0), round(seconds * rate)
    iq = air.on_carrier(air.bpsk(rng, count, rate, baud), rate, carrier_hz)
    iq += air.noise_for(rng, count, rate, baud, esn0_db)
    return (0.1 * iq / iq.std()).astype(np.complex64)


def carriers(result):
    assert result.returncode == 0, result.stderr
    rows = [json.loads(line) for line in result.stdout.splitlines()]
    assert np.mean([row["locked"] for row in rows]) > 0.8
    return np.array([row["carrier_hz"] for row in rows if row["locked"]])


def test_audio_and_iq_give_the_same_carrier_in_any_wav(chanest_main, tmp_path):
    iq = downlink(2100)
    audio = air.as_audio(iq, RATE)
    forms = {
        "iq": iq.view(np.float32).reshape(-1, 2),
        "float": audio,
        "stereo": np.stack([audio, audio], axis=1),
        "8": (127 * audio + 128).astype(np.uint8),
        "16": (2**15 * audio).astype(np.int16),
        "32": (2**31 * audio).astype(np.int32),
    }
    for name, samples in forms.items():
        wavfile.write(tmp_path / f"{name}.wav", RATE, samples)
    crashed = bytearray((tmp_path / "16.wav").read_bytes())
    crashed[4:8] = crashed[40:44] = bytes(4)
    (tmp_path / "crashed.wav").write_bytes(crashed)
    for name in [*forms, "crashed"]:
        found = carriers(chanest_main("cfo", f"{name}.wav", "--json"))
        assert np.abs(found[1:-1] - 2100).max() < 1, name


@pytest.mark.parametrize("zero", [127.4, 128])
def test_weak_cu8_gives_the_carrier_and_not_dc(chanest_main, tmp_path, zero):
    iq = downlink(-31_000, esn0_db=4, rate=240_000)
    np.round(zero + 10 * iq.view(np.float32)).astype(np.uint8).tofile(tmp_path / "weak.cu8")
    found = carriers(chanest_main("cfo", "weak.cu8", "--rate", "240k", "--json"))
    assert np.abs(found + 31_000).max() < 5


@pytest.mark.parametrize(
    ("baud", "carrier_hz", "options", "expected_hz"),
    [(2400, 9000, [], 1500), (4800, 7000, [], 12_000), (1200, 1100, ["--carrier", "5k"], 5000)],
)
def test_corrected_audio_is_where_decoders_expect_it(
    chanest_main, tmp_path, baud, carrier_hz, options, expected_hz
):
    iq = downlink(carrier_hz + np.linspace(0, 150, RATE), baud)
    wavfile.write(tmp_path / "in.wav", RATE, 1e-5 * air.as_audio(iq, RATE))
    before = chanest_main("cfo", "in.wav", "--json", "--correct", "out.wav", *options)
    rate, audio = wavfile.read(tmp_path / "out.wav")
    assert (rate, audio.shape) == (RATE, (RATE,))
    after = chanest_main("cfo", "out.wav", "--json")
    assert np.abs(carriers(after)[1:-1] - expected_hz).max() < 1
    # Noise that folded over from below zero would lower the coherence.
    old, new = (
        np.median([json.loads(line)["coherence"] for line in result.stdout.splitlines()[2:-2]])
        for result in (before, after)
    )
    assert new > old - 0.02


@pytest.mark.parametrize("glitch", [1e6, 1e30])
def test_one_wild_sample_does_not_silence_the_corrected_audio(chanest_main, tmp_path, glitch):
    audio = air.as_audio(downlink(2100, seconds=3), RATE).astype(np.float32)
    audio[-1000] = glitch
    wavfile.write(tmp_path / "in.wav", RATE, audio)
    assert chanest_main("cfo", "in.wav", "--correct", "out.wav").returncode == 0
    wavfile.write(tmp_path / "before.wav", RATE, wavfile.read(tmp_path / "out.wav")[1][: 2 * RATE])
    assert np.abs(carriers(chanest_main("cfo", "before.wav", "--json"))[1:-1] - 1500).max() < 1


def test_corrected_iq_table_and_plot(chanest_main, tmp_path):
    downlink(-20_000).tofile(tmp_path / "in.cf32")
    options = "--rate", RATE, "--correct", "out.sigmf-meta", "--plot", "track.png"
    table = chanest_main("cfo", "in.cf32", *options).stdout.splitlines()
    assert table[0].split()[:2] == ["time_s", "carrier_hz"]
    assert [float(x) for x in table[11].split()[:2]] == pytest.approx([0.5, -20_000], abs=0.4)
    assert np.abs(carriers(chanest_main("cfo", "out.sigmf-meta", "--json"))).max() < 2
    red, _, blue = np.asarray(Image.open(tmp_path / "track.png").convert("RGB"), int).T
    assert np.sum(red - blue > 100) > 100


def test_no_signal_is_said_and_nothing_is_overwritten(chanest_main, tmp_path):
    np.zeros(20_000, np.complex64).tofile(tmp_path / "in.cf32")
    (tmp_path / "out.cf32").write_text("earlier")
    result = chanest_main("cfo", "in.cf32", "--rate", RATE, "--json", "--correct", "out.cf32")
    assert result.returncode == 1
    assert "no noncircular signal" in result.stderr
    rows = [json.loads(line) for line in result.stdout.splitlines()]
    assert {(row["locked"], row["carrier_hz"]) for row in rows} == {(False, None)}
    assert (tmp_path / "out.cf32").read_text() == "earlier"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("", "give --rate"),
        ("--rate 48k --correct in.cf32", "is the input"),
        ("--rate 48k --plot missing/x.png", "No such file"),
        ("--rate 48k --output-format cs16", "give --correct"),
        ("--rate 48k --correct out.bin --output-format mp3", "unknown format"),
        ("--rate 48k --plot track.svg", "is a PNG"),
        ("--rate 48k --carrier 5", "give --correct"),
        ("--rate 48k --correct out.cf32 --carrier 30k", "must lie between"),
        ("--rate 48k --window 0.001", "window"),
        ("--rate 48k --max-drift 1M", "drift"),
        ("--rate 48k --search 30k 40k", "range"),
    ],
)
def test_bad_usage_is_named(chanest_main, tmp_path, options, complaint):
    downlink(0, seconds=0.1).tofile(tmp_path / "in.cf32")
    result = chanest_main("cfo", "in.cf32", *options.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert complaint in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.cf32"]


def test_ctrl_c_on_a_pipe_keeps_what_was_found(tmp_path):
    arguments = ["cfo", "-", "--rate", "48k", "--json", "--correct", "out.cf32"]
    with subprocess.Popen(
        [sys.executable, "-m", "gnuradio.chanest", *arguments],
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as process:
        process.stdin.write(downlink(3000).tobytes())
        process.stdin.flush()
        rows = [json.loads(process.stdout.readline()) for _ in range(19)]
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    assert rows[10]["carrier_hz"] == pytest.approx(3000, abs=1)
    assert (tmp_path / "out.cf32").stat().st_size == 8 * RATE


@pytest.mark.skipif(not shutil.which("gr_satellites"), reason="gr-satellites is not installed")
def test_gr_satellites_decodes_mysat1_only_once_corrected(chanest_main, tmp_path, recordings):
    def frames(path):
        return subprocess.run(
            ["gr_satellites", "MYSAT 1", "--wavfile", path, "--samp_rate", "48e3"],
            env={**os.environ, "GR_SATELLITES_SUBMIT_TLM": "0", "HOME": str(tmp_path)},
            capture_output=True,
            text=True,
            timeout=120,
            check=True,
        ).stdout.count("-> Packet")

    original = recordings / "bpsk/mysat1.wav"
    assert chanest_main("cfo", original, "--correct", "out.wav").returncode == 0
    assert (frames(original), frames(tmp_path / "out.wav")) == (0, 1)
