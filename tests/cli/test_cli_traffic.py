# SPDX-License-Identifier: GPL-3.0-or-later
"""`chanest tx --redundancy` and `--stream`, and what `chanest rx` makes of them."""

import random
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import chanest
from mocks.radio import CHANEST
from netlab import interrupt, wait_until

DATA = random.Random(9).randbytes(20_000)
BURST_SAMPLES = chanest.profile("ksp").burst_len(216) + 400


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
