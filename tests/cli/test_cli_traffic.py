# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest tx --redundancy` and `--stream`, and what `chanest rx` makes of them."""

import fcntl
import random
import re
import signal
import subprocess
import sys
import termios
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import chanest
from mocks.radio import CHANEST
from netlab import interrupt, wait_until

DATA = random.Random(9).randbytes(20_000)
BURST_SAMPLES = chanest.profile("ksp").burst_len(216) + 400
STREAM_BURST_SAMPLES = chanest.profile("ksp").burst_len(213) + 400


@pytest.fixture
def run(chanest_line):
    """`chanest_line`, in a folder that holds the file `sent`."""
    Path("sent").write_bytes(DATA)
    return chanest_line


def blank(path, first, count):
    samples = np.fromfile(path, np.complex64)
    samples[first * BURST_SAMPLES : (first + count) * BURST_SAMPLES] = 0
    samples.tofile(path)


def test_a_file_is_whole_in_one_pass_after_an_outage(run):
    assert "100 packets and 30 for repair" in run("tx sent a.cf32 --redundancy 30%").stdout
    blank("a.cf32", 20, 26)
    assert run("rx a.cf32 out").stderr == ""
    assert Path("out").read_bytes() == DATA
    blank("a.cf32", 46, 10)
    assert "missing bytes 4000-11199" in run("rx a.cf32 out", 1).stdout
    assert Path("out").read_bytes() == DATA[:4000] + bytes(7200) + DATA[11200:]


def test_a_receiver_that_tunes_in_late_to_forever_finishes(run):
    command = [*CHANEST, "tx", "sent", "-", "--redundancy", "forever"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as tx:
        tx.stdout.read(8 * 150 * BURST_SAMPLES)
        Path("late.cf32").write_bytes(tx.stdout.read(8 * 104 * BURST_SAMPLES))
    assert tx.returncode == 0
    run("rx late.cf32 out --until-whole")
    assert Path("out").read_bytes() == DATA


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tx sent a.cf32 --redundancy 30", "with the % sign"),
        ("tx sent a.cf32 --redundancy 301%", "from 0% to 300%"),
        ("tx sent a.cf32 --redundancy forever", "would fill the disk"),
        ("tx sent - --redundancy forever --repeat 2", "nothing to count"),
        ("tx sent a.cf32 --stream --repeat 2", "goes out once"),
        ("tx sent a.cf32 --stream --mcs none", "none"),
        ("tx sent sent --stream --format cf32", "is the input"),
        ("tx absent a.cf32 --stream", "absent: No such file"),
        ("tx udp://:5000 a.cf32", "needs --stream"),
        ("tx udp://:70000 a.cf32 --stream", "not a UDP address"),
        ("tx sent udp://:5000", "ZeroMQ"),
        ("rx udp://:5000 out", "ZeroMQ"),
        ("rx sent udp://:5000 --file-id 0123456789", "takes a stream"),
    ],
)
def test_bad_usage_names_its_cause_and_writes_nothing(run, line, cause):
    assert cause in run(line, 2).stderr
    assert [path.name for path in Path().iterdir()] == ["sent"]
    assert Path("sent").read_bytes() == DATA


def test_a_recorded_stream_is_repaired_and_its_gaps_are_counted(run):
    run("tx sent a.cf32 --stream --redundancy 100%")
    blank("a.cf32", 0, 1)
    assert "1 packet repaired, 0 lost" in run("rx a.cf32 out").stdout
    assert Path("out").read_bytes() == DATA

    run("tx sent a.cf32 --stream")
    blank("a.cf32", 10, 2)
    assert "lacks 2 packets" in run("rx a.cf32 out", 1).stderr
    assert Path("out").read_bytes() == DATA[:2000] + DATA[2400:]
    assert "a file is wanted" in run("rx a.cf32 other --file-id 0123456789", 1).stderr
    assert not Path("other").exists()

    run("tx sent a.cf32 --stream")
    blank("a.cf32", 50, 100)
    assert "ended before the stream did" in run("rx a.cf32 out", 1).stderr


@pytest.fixture
def streams(run):
    """Two streams of 5,000 lines as (text, samples), and a function that receives samples."""
    made = {}
    for name in "ab":
        Path(name).write_text("".join(f"{name.upper()}{n:06}\n" for n in range(5000)))
        run(f"tx --stream {name} {name}.cf32")
        made[name] = Path(name).read_bytes(), np.fromfile(f"{name}.cf32", np.complex64)

    def hear(parts, code, options=""):
        np.concatenate(parts).tofile("air.cf32")
        return run(f"rx air.cf32 out {options}", code), Path("out").read_bytes()

    return made["a"], made["b"], hear


def bursts_of(samples):
    return np.split(samples, range(STREAM_BURST_SAMPLES, len(samples), STREAM_BURST_SAMPLES))


def test_a_stream_that_is_cut_by_the_next_is_no_success(streams):
    (a, a_air), (b, b_air), hear = streams
    result, out = hear([a_air[: 3_000_000 // 8], b_air], 1)
    assert "a stream was cut" in result.stderr
    assert out == a[: len(out) - len(b)] + b


def test_what_is_heard_twice_is_written_once_and_fills_a_gap(streams):
    (a, a_air), _, hear = streams
    bursts = bursts_of(a_air)
    assert hear(bursts[:120] + bursts[40:], 0)[1] == a
    assert hear(bursts[:50] + bursts[60:] + bursts[40:120], 0)[1] == a


@pytest.mark.parametrize("turn", [1, 10])
def test_a_second_sender_is_named_and_ignored(streams, turn):
    (a, a_air), (_, b_air), hear = streams
    senders = bursts_of(a_air), bursts_of(b_air)
    turns = [each[n : n + turn] for n in range(0, len(senders[0]), turn) for each in senders]
    result, out = hear([burst for bursts in turns for burst in bursts], 0)
    assert out == a
    assert "ignored 203 packets: another sender's stream" in result.stderr


def test_until_whole_takes_one_stream_of_two_in_a_row(streams):
    (a, a_air), (b, b_air), hear = streams
    assert hear([a_air, b_air], 0)[1] == a + b
    assert hear([a_air, b_air], 0, "--until-whole")[1] == a


BURST_OF_DATAGRAMS = """
import socket
sender = socket.socket(type=socket.SOCK_DGRAM)
for number in range(500):
    sender.sendto(bytes(1316), ("127.0.0.1", 5000))
"""


def test_datagrams_that_were_dropped_are_counted(mock_radio):
    tx = mock_radio.start(*CHANEST, "tx", "udp://:5000", "a.cs8", "--stream")
    wait_until(lambda: list(mock_radio.folder.glob(".*.part")))
    tx.send_signal(signal.SIGSTOP)  # so that they all come at once, however busy the machine is
    mock_radio.run(sys.executable, "-c", BURST_OF_DATAGRAMS)
    tx.send_signal(signal.SIGCONT)
    wait_until(lambda: mock_radio.run("ss", "-lunH").stdout.split()[1] == "0")
    tx.send_signal(signal.SIGINT)
    result = mock_radio.wait(tx)
    size, dropped = re.search(
        r"of ([\d,]+) bytes.* (\d+) datagrams dropped", result.stdout
    ).groups()
    assert int(size.replace(",", "")) / 1316 + int(dropped) == 500
    assert (result.returncode, "dropping datagrams" in result.stderr) == (1, True)


def test_a_backlog_in_a_pipe_drains_once_its_reader_keeps_pace():
    """The reader starts late, and then takes samples in real time, as a radio's program does."""
    rate, pipe = 250_000, subprocess.PIPE
    command = [*CHANEST, "tx", "--stream", "-", "-", "--rate", str(rate)]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0, pipesize=1 << 19) as tx:

        def backlog():
            return int.from_bytes(fcntl.ioctl(tx.stdout, termios.FIONREAD, bytes(4)), sys.byteorder)

        try:
            wait_until(lambda: backlog() > 400_000)
            start, n_read = time.monotonic(), 0
            while backlog() > 200_000:
                assert time.monotonic() < start + 30
                n_read += len(tx.stdout.read(8000))
                time.sleep(max(start + n_read / 8 / rate - time.monotonic(), 0))
        finally:
            tx.kill()


def test_an_empty_stream_replaces_an_older_output(run):
    Path("empty").touch()
    run("tx empty a.cf32 --stream")
    run("rx a.cf32 sent")
    assert Path("sent").read_bytes() == b""


def test_until_whole_stops_at_the_end_of_a_stream_whose_samples_go_on(run):
    run("tx sent a.cf32 --stream")
    with subprocess.Popen(
        [*CHANEST, "rx", "-", "out", "--until-whole"], stdin=subprocess.PIPE
    ) as rx:
        rx.stdin.write(Path("a.cf32").read_bytes())
        rx.stdin.flush()
        assert rx.wait(90) == 0
    assert Path("out").read_bytes() == DATA


def test_each_line_comes_out_before_the_next_goes_in(tmp_path):
    pipe = subprocess.PIPE
    with (
        subprocess.Popen([*CHANEST, "tx", "--stream", "-", "-"], stdin=pipe, stdout=pipe) as tx,
        subprocess.Popen(
            ["timeout", "90", *CHANEST, "rx", "-", "-"], stdin=tx.stdout, stdout=pipe
        ) as rx,
    ):
        tx.stdout.close()
        try:
            for line in (b"one\n", b"two\n", b"three\n"):
                tx.stdin.write(line)
                tx.stdin.flush()
                assert rx.stdout.readline() == line
        finally:
            tx.stdin.close()
        assert (tx.wait(), rx.wait()) == (0, 0)


CAMERA_AND_PLAYER = """
import random, socket
player = socket.socket(type=socket.SOCK_DGRAM)
player.bind(("127.0.0.1", 5001))
player.settimeout(90)
for size in (1316, 1, 0, 9000, 200):
    datagram = random.randbytes(size)
    player.sendto(datagram, ("127.0.0.1", 5000))
    assert player.recv(1 << 16) == datagram
"""


def test_datagrams_stay_whole_from_udp_to_udp_over_a_socket(mock_radio):
    air = "tcp://127.0.0.1:5555"
    tx = mock_radio.start(*CHANEST, "tx", "udp://:5000", air, "--stream", "--redundancy", "25%")
    rx = mock_radio.start(*CHANEST, "rx", air, "udp://:5001")
    assert "127.0.0.1:5000" in wait_until(lambda: mock_radio.run("ss", "-lunH").stdout)
    assert "in use" in mock_radio.chanest("tx", "udp://:5000", "a.cf32", "--stream").stderr
    assert mock_radio.run(sys.executable, "-c", CAMERA_AND_PLAYER).returncode == 0
    assert interrupt(tx) == 0
    result = mock_radio.wait(rx)
    assert (result.returncode, "a stream of 10,517 bytes" in result.stdout) == (0, True)


def test_a_stream_leaves_a_mock_radio_to_its_end(run, mock_radio):
    radio = mock_radio.address("soapy", tx="air.cf32", paced=1)
    assert mock_radio.chanest("tx", "sent", radio, "--freq", "915M", "--stream").returncode == 0
    run("rx air.cf32 out")
    assert Path("out").read_bytes() == DATA


def test_ctrl_c_ends_a_stream_that_nobody_receives(mock_radio):
    tx = mock_radio.start(*CHANEST, "tx", "udp://:5000", "tcp://127.0.0.1:5555", "--stream")
    wait_until(lambda: mock_radio.run("ss", "-ltnH").stdout)
    tx.send_signal(signal.SIGINT)
    assert mock_radio.wait(tx).returncode == 130
