# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest tx` and `chanest rx` on recordings and pipes."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import sigmf

DATA = random.Random(9).randbytes(4100)
N_PACKETS = 21
PROFILES = ["ksp", "mobile"]


@pytest.fixture
def run(chanest_line):
    """`chanest_line`, in a folder that holds the file `sent`."""
    Path("sent").write_bytes(DATA)
    return chanest_line


@pytest.fixture
def bursts(run):
    """The samples of a.cf32, which holds `sent`."""
    run("tx sent a.cf32")
    return np.fromfile("a.cf32", np.complex64)


def report():
    return [
        json.loads(line, parse_constant=pytest.fail)
        for line in Path("report").read_text().splitlines()
    ]


def period(samples):
    """From the start of one burst to the next."""
    return np.flatnonzero((samples[:-2] == 0) & (samples[1:-1] == 0) & (samples[2:] != 0))[0] + 2


def test_bursts_are_short_within_full_scale_and_apart_by_exact_zeros(run):
    run("tx sent a.cf32 --gap 1000")
    samples = np.fromfile("a.cf32", np.complex64)
    end = period(samples)
    assert end - 1000 <= 3844
    assert not samples[end - 1000 : end].any()
    assert np.abs(samples.view("f4")).max() <= 1


@pytest.mark.parametrize(
    "name", ["a.cf32", "a.CS16", "a.cs8", "a.cu8", "a.wav", "a.sigmf-data", "a.sigmf"]
)
def test_a_file_comes_back_through_each_format(run, name):
    run(f"tx sent {name}")
    result = run(f"rx {name} out")
    assert Path("out").read_bytes() == DATA
    assert result.stderr == ""


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(("packet_size", "file_size"), [(1, 30), (50, 25_000), (10_000, 20_001)])
def test_packets_of_any_size_back_to_back(run, profile, packet_size, file_size):
    Path("sent").write_bytes(data := random.Random(file_size).randbytes(file_size))
    run(f"tx sent a.cf32 --gap 0 --packet-size {packet_size} --profile {profile}")
    run(f"rx a.cf32 out --profile {profile}")
    assert Path("out").read_bytes() == data


def test_missing_ranges_are_listed_and_a_repeat_fills_them(run, bursts):
    step, damaged = period(bursts), bursts.copy()
    damaged[2 * step : 4 * step] = 0
    damaged[7 * step + 1500 : 8 * step] = 0
    damaged[: 20 * step].tofile("a.cf32")
    result = run("rx a.cf32 out --report report", 1)
    missing = ["missing bytes 400-799", "missing bytes 1400-1599", "missing bytes 4000-4099"]
    assert result.stdout.splitlines()[1:] == missing
    assert len(result.stderr.splitlines()) == 1
    expected = DATA[:400] + bytes(400) + DATA[800:1400] + bytes(200) + DATA[1600:4000] + bytes(100)
    assert Path("out").read_bytes() == expected
    assert [line["sample"] // 100 for line in report() if not line["crc_ok"]] == pytest.approx(
        [7 * step // 100], abs=1
    )

    np.r_[damaged, bursts].tofile("a.cf32")
    run("rx a.cf32 out --report report")
    assert Path("out").read_bytes() == DATA
    assert len(report()) == 2 * N_PACKETS - 2
    assert {"crc_ok", "sample", "snr_db", "cfo_hz", "doppler_hz"} <= set(report()[0])


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(
    ("offset_hz", "hint"), [(250e3, ""), (-250e3, ""), (0, ""), (-500e3, "--offset -500k")]
)
def test_a_dongle_at_2_4_msps_with_the_signal_off_centre(run, profile, offset_hz, hint):
    """22 dB, 31 kHz and 60 ppm off, with DC 6 dB above the signal, in 8 bits."""
    from scipy.signal import resample

    run(f"tx sent a.cf32 --profile {profile}")
    sent, rng = np.fromfile("a.cf32", np.complex64), np.random.default_rng(10)
    power, scale = np.mean(np.abs(sent[sent != 0]) ** 2), 2.4 / 1.25 * (1 + 60e-6)
    samples = resample(np.r_[sent, np.zeros(2**17 - len(sent))], round(2**17 * scale))
    samples *= np.exp(2j * np.pi * (offset_hz + 31e3) / 2.4e6 * np.arange(len(samples)))
    noise = rng.standard_normal(2 * len(samples)).view(complex)
    samples += np.sqrt(power * scale / 2) * 10 ** (-22 / 20) * noise + 2 * np.sqrt(power)
    np.rint(127.4 + 12 / np.sqrt(power) * samples.view(float)).astype("u1").tofile("a.cu8")

    run(f"rx a.cu8 out --rate 2.4M --link-rate 1.25M --profile {profile} --report report {hint}")
    assert Path("out").read_bytes() == DATA
    starts = np.arange(N_PACKETS) * period(sent) * scale
    assert [line["sample"] for line in report()] == pytest.approx(starts, abs=40)
    assert [line["cfo_hz"] for line in report()] == pytest.approx([offset_hz + 31e3] * 21, abs=500)


def test_both_ends_convert_the_rate_and_sigmf_carries_it(run):
    run("tx sent a.sigmf-meta --rate 2.048M --link-rate 500k --offset -600k --gap 0 --format cs16")
    assert sigmf.fromfile("a.sigmf-meta").get_global_field("core:datatype") == "ci16_le"
    run("rx a.sigmf-meta out --link-rate 500k --offset -600k")
    assert Path("out").read_bytes() == DATA


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.cs16", "a.wav"])
def test_bursts_become_valid_sigmf_annotations_once(run, name):
    run(f"tx sent {name} --freq 433.92MHz")
    for _ in range(2):
        run(f"rx {name} out --annotate --freq 433.92MHz")
    annotated = sigmf.fromfile("a.sigmf-meta")
    annotated.validate()
    annotations = annotated.get_annotations()
    assert len(annotations) == N_PACKETS
    assert annotations[3]["core:freq_lower_edge"] == pytest.approx(433.42e6, abs=50e3)
    start, count = annotations[3]["core:sample_start"], annotations[3]["core:sample_count"]
    energy = np.abs(annotated.read_samples(start - 200, count + 400)) ** 2
    assert energy[200:-200].sum() > 0.99 * energy.sum()
    run("rx a.sigmf-meta again")


def test_annotating_keeps_what_others_wrote(run):
    run("tx sent a.sigmf-meta")
    metadata = json.loads(Path("a.sigmf-meta").read_text())
    metadata["annotations"] = [{"core:sample_start": 9000, "core:comment": "mine"}]
    Path("a.sigmf-meta").write_text(before := json.dumps(metadata))
    run("rx a.sigmf-meta out --annotations b.sigmf-meta")
    assert Path("a.sigmf-meta").read_text() == before
    annotated = sigmf.fromfile("b.sigmf-meta")
    annotated.validate()
    assert annotated.get_annotations()[3] == metadata["annotations"][0]


def test_pipes_at_both_ends(cli):
    samples = cli("tx", "-", "-", "--format", "cu8", input=DATA, text=False).stdout
    result = cli("rx", "-", "-", "--format", "cu8", input=samples, text=False)
    assert (result.returncode, result.stdout) == (0, DATA)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_all_that_arrived_even_if_the_pipe_stays_open(bursts, stop):
    command = [sys.executable, "-m", "gnuradio.chanest", "rx", "-", "out"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        process.stdin.write(bursts[: 10 * period(bursts) - 400].tobytes())
        process.stdin.flush()
        for _ in range(600):
            time.sleep(0.1)
            if os.path.exists("out"):
                break
        process.send_signal(stop)
        assert process.wait(60) == 1
        assert b"missing bytes 2000-4099" in process.stdout.read()
    assert Path("out").read_bytes() == DATA[:2000] + bytes(2100)


def test_rx_can_stop_once_the_file_is_whole(bursts):
    command = [sys.executable, "-m", "gnuradio.chanest"]
    tx = [*command, "tx", "sent", "-", "--repeat", "forever"]
    with subprocess.Popen(tx, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as endless:
        rx = [*command, "rx", "-", "out", "--until-whole"]
        subprocess.run(rx, stdin=endless.stdout, check=True, timeout=120)
        endless.stdout.close()
        assert endless.wait(60) == 0
    assert Path("out").read_bytes() == DATA


def test_a_full_disk_is_named_and_what_fitted_is_kept(cli, bursts):
    def fill_at_1000_bytes():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    result = cli("rx", "a.cf32", "out", preexec_fn=fill_at_1000_bytes)
    assert (result.returncode, result.stderr) == (2, "chanest: out: File too large\n")
    assert Path("out").read_bytes() == DATA[:1000]


@pytest.mark.parametrize("option", ["--report", "--channel-estimates", "--plot", "--annotations"])
def test_reception_goes_on_when_a_side_output_fills_its_disk(cli, bursts, option):
    def fill_at_5000_bytes():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    bursts[2 * period(bursts) : 3 * period(bursts)] = 0
    bursts.tofile("a.cf32")
    side = "side" + ".sigmf-meta" * (option == "--annotations")
    result = cli("rx", "a.cf32", "out", option, side, preexec_fn=fill_at_5000_bytes)
    assert result.returncode == 2
    assert result.stderr.count(f"warning: {side}: File too large; going on") == 1
    assert result.stdout.splitlines()[1:] == ["missing bytes 400-599"]
    assert Path("out").read_bytes() == DATA[:400] + bytes(200) + DATA[600:]


@pytest.mark.parametrize(("sent_as", "taken_as"), [("mobile", "ksp"), ("ksp", "mobile")])
def test_another_profile_gets_one_diagnostic(run, sent_as, taken_as):
    run(f"tx sent a.cf32 --profile {sent_as}")
    (message,) = run(f"rx a.cf32 out --profile {taken_as}", 1).stderr.splitlines()
    assert "another --profile" in message


def test_a_second_file_in_the_recording_is_named_and_can_be_chosen(run, bursts):
    Path("sent").write_bytes(DATA[::-1])
    second_id = run("tx sent b.cf32").stdout.split()[-1]
    np.r_[bursts, np.fromfile("b.cf32", np.complex64)].tofile("a.cf32")
    assert f"--file-id {second_id}" in run("rx a.cf32 out").stderr
    assert Path("out").read_bytes() == DATA
    run(f"rx a.cf32 out --file-id {second_id}")
    assert Path("out").read_bytes() == DATA[::-1]


def test_a_recording_cut_within_a_sample_is_read_to_the_cut(run, bursts):
    Path("a.cf32").write_bytes(bursts.tobytes()[:-3])
    assert "middle of a sample" in run("rx a.cf32 out").stderr
    assert Path("out").read_bytes() == DATA


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("tx absent old.cf32", 2, "No such file"),
        ("tx empty.cf32 old.cf32", 2, "empty"),
        ("tx . old.cf32", 2, "directory"),
        ("tx /dev/zero old.cf32", 2, "never end"),
        ("tx old.cf32 link.cf32", 2, "is the input"),
        ("tx sent old.cf32 --packet-size 0", 2, "--packet-size"),
        ("tx sent old.cf32 --packet-size 65520", 2, "65,519"),
        ("tx sent old.cf32 --gap -1", 2, "--gap"),
        ("tx sent old.cf32 --mcs 8psk", 2, "8psk"),
        ("tx sent old.cf32 --profile lte", 2, "lte"),
        ("tx sent old.cf32 --repeat forever", 2, "fill the disk"),
        ("tx sent old.cf32 --gain 3", 2, "radios"),
        ("tx sent old.cf32 --rate 1M --link-rate 2M", 2, "times"),
        ("tx sent new.txt", 2, "--format"),
        ("tx sent absent/new.cf32", 2, "No such file"),
        ("tx sent /dev/full", 2, "No space"),
        ("tx sent ipc://sent", 2, "is the input"),
        ("tx sent ipc://old.cf32", 2, "would replace the file"),
        ("tx sent ipc://link.cf32", 2, "would replace the file"),
        ("rx a.cf32 out --telemetry ipc://sent", 2, "would replace the file"),
        ("rx a.cf32 out --telemetry ipc://out", 2, "also the output"),
        ("rx absent.cf32 old.cf32", 2, "No such file"),
        ("rx empty.cf32 old.cf32", 2, "empty"),
        ("rx old.cf32 link.cf32", 2, "is the input"),
        ("rx a.cf32 old.cf32 --report a.cf32", 2, "is the input"),
        ("rx a.cf32 old.cf32 --report link.cf32", 2, "also the output"),
        ("rx a.cf32 old.cf32 --rate 0", 2, "--rate"),
        ("rx a.cf32 old.cf32 --format s16", 2, "real audio"),
        ("rx a.cf32 old.cf32 --telemetry nowhere", 2, "ZeroMQ"),
        ("rx a.cf32 /dev/full", 2, "No space"),
        ("rx noise.cf32 old.cf32 --report sent", 1, "no bursts"),
        ("rx a.cf32 old.cf32 --max-size 4k", 1, "--max-size"),
        ("rx a.cf32 old.cf32 --file-id 0123456789", 1, "another file"),
    ],
)
def test_bad_input_is_one_line_and_changes_no_file(run, bursts, line, code, cause):
    Path("old.cf32").write_bytes(b"old file")
    Path("link.cf32").symlink_to("old.cf32")
    Path("empty.cf32").touch()
    np.random.default_rng(11).standard_normal(100_000, np.float32).tofile("noise.cf32")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    (message,) = run(line, code).stderr.splitlines()
    assert cause in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
