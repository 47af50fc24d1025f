# SPDX-License-Identifier: GPL-3.0-or-later
"""Each command, with each way to fail: its words, its exit code, and the files that it leaves.

A command's cases run side by side. With CHANEST_TIMED=1, on an idle machine, they run one by one,
and each must end within 2 s of its signal or fault.
"""

import contextlib
import fcntl
import os
import re
import select
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from signal import SIGINT, SIGTERM, raise_signal
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks
from gnuradio.chanest.recordings import RecordingSink, Writer
from gnuradio.chanest.recordings.encoding import Encoding
from gnuradio.chanest.transfer.sending_graph import SendingGraph
from mocks.radio import CHANEST
from netlab import wait_until

IS_TIMED = bool(os.environ.get("CHANEST_TIMED"))
ENDLESS_BYTES = 1 << 36  # of a sparse file, which no command gets through
OLDER = b"an older recording"
MOCK, TUNED = "soapy:driver=mock,log=log", "--freq 915M"
THREW = r"\Achanest: \S+ failed: Unable to create buffer!\n\Z"
NET = "net --address 10.77.0.1/24 --rx ipc://rx --tx-freq 915M --tx " + MOCK + ",paced=1,tx=air"
SWEEP = "sweep snr 25 --packets 1 --workers 1"
NET_TOTALS = r"in all, out 0 bytes; in 0 bytes; 0 given up"


@dataclass
class Case:
    line: str
    code: int
    #: A pattern for stdout, if that is a file, and then stderr.
    says: str
    #: "closed" or "stalled" for such a pipe, or "full" for a full disk.
    stdout: str | None = None
    signal: int | None = None
    #: Before the signal, a file of this name must hold something, or this pattern after a colon.
    once: str | None = None
    #: A file to put into a pipe that then stays open.
    stdin: str | None = None
    #: Whether old.cf32 is to be replaced.
    replaces: bool = False


CASES = {
    "tx": [
        Case("tx ../a - --stream", 1, "standard output: Broken pipe", "closed"),
        Case("tx ../a - --stream", 2, r"\Achanest: standard output: No space", "full"),
        Case("tx ../a -", 1, "standard output: Broken pipe", "closed"),
        Case("tx ../a -", 143, "SIGTERM: the transmission was cut short", "stalled", SIGTERM),
        Case("tx - - --stream", 130, "interrupted by SIGINT", "stalled", SIGINT, stdin="text"),
        Case(
            "tx ../zeros old.cf32 --stream",
            143,
            r"\Achanest: interrupted by SIGTERM: old.cf32 was not written",
            signal=SIGTERM,
            once=".*.part",
        ),
        Case(
            "tx - old.cf32 --stream",
            0,
            r"\Asent a stream of [\d,]+ bytes",
            signal=SIGINT,
            once=".*.part",
            stdin="text",
            replaces=True,
        ),
        Case(f"tx ../a {MOCK},throw=setup {TUNED}", 1, THREW, once="log:threw"),
        Case(
            f"tx ../a {MOCK},paced=1,throw=stream,vanish=9 {TUNED} --stream",
            1,
            "failed: Unable to create buffer",
            once="log:threw",
        ),
        Case(f"tx ../a {MOCK},hang=setup {TUNED}", 130, "SIGINT", None, SIGINT, "log:hangs"),
    ],
    "rx": [
        Case("rx ../a.cf32 -", 1, "received part of a stream.*Broken pipe", "closed"),
        Case("rx ../a.cf32 -", 2, "part of a stream of 0 bytes.*No space", "full"),
        Case("rx ../a.cf32 /dev/full", 2, "chanest: /dev/full: No space"),
        Case("rx ../a.cf32 -", 130, "part of a stream.*by SIGINT", "stalled", SIGINT),
        Case(
            "rx ../long.cf32 out --plot plot.png",
            143,
            "part of a stream.*SIGTERM: ../long.cf32 was not read to its end",
            signal=SIGTERM,
            once="out",
        ),
        Case(
            "rx - out",
            0,
            r"\Areceived part of a stream .* 0 lost\n\Z",
            signal=SIGINT,
            once="out",
            stdin="part.cf32",
        ),
        Case(f"rx {MOCK},throw=setup out {TUNED}", 1, THREW, once="log:threw"),
        Case(
            f"rx {MOCK},rx=../a.cf32,throw=stream,vanish=99999 out {TUNED}",
            1,
            "received part of a stream.*failed: Unable to create buffer",
            once="log:threw",
        ),
        # No Python runs while a driver is being opened, so the signal itself ends the process.
        Case(f"rx {MOCK},hang=make out {TUNED}", -SIGTERM, r"\A\Z", None, SIGTERM, "log:hangs"),
    ],
    "channel": [
        Case("channel ../a.cf32 -", 1, "standard output: Broken pipe", "closed"),
        Case("channel ../a.cf32 -", 2, "standard output: No space", "full"),
        Case("channel ../a.cf32 -", 130, "SIGINT: the samples were cut short", "stalled", SIGINT),
        Case("channel ../long.cf32 old.cf32", 143, "was not written", None, SIGTERM, ".*.part"),
    ],
    "cfo": [
        Case("cfo ../bpsk.cf32 --rate 48k --correct -", 1, "Broken pipe", "closed"),
        Case("cfo ../bpsk.cf32 --rate 48k", 2, "standard output: No space", "full"),
        Case(
            "cfo ../bpsk.cf32 --rate 48k --correct old.cf32",
            2,
            r"No space left on device; going on.*locked in (\d+) of \1 windows",
            "full",
            replaces=True,
        ),
        Case("cfo ../bpsk.cf32 --rate 48k --correct -", 130, "by SIGINT", "stalled", SIGINT),
        Case(
            "cfo ../long.cf32 --rate 48k --correct old.cf32",
            143,
            "SIGTERM: ../long.cf32 was not followed to its end",
            signal=SIGTERM,
            once=".*.part",
        ),
        Case(f"cfo {MOCK},throw=setup {TUNED}", 1, THREW, once="log:threw"),
    ],
    "sweep": [Case(f"{SWEEP} --out ../sweep.csv", 2, "No space left", "full")],
    "net": [
        Case(NET, 0, NET_TOTALS, None, SIGTERM, "air"),
        Case(NET, 0, r"\A\Z", "stalled", SIGINT, "air"),
        Case(NET, 2, "Broken pipe.*going on without it", "closed", SIGINT, "stderr:going on"),
        Case(NET, 2, "No space left on device; going on", "full", SIGTERM, "air"),
        Case(f"{NET},throw=setup", 1, "failed: Unable to create buffer", once="log:threw"),
    ],
}


def make_inputs(run):
    Path("a").write_text("".join(f"A{n:06}\n" for n in range(5000)))
    Path("text").write_bytes(Path("a").read_bytes()[:4000])
    run("tx a a.cf32 --stream")
    for name in ("part.cf32", "long.cf32"):
        Path(name).write_bytes(Path("a.cf32").read_bytes()[: 1 << 19])
    Path("zeros").touch()
    for name in ("zeros", "long.cf32"):
        os.truncate(name, ENDLESS_BYTES)
    rng = np.random.default_rng(13)
    bpsk = rng.choice([-1, 1], 2400).repeat(40) * np.exp(0.2j * np.arange(96_000))
    (bpsk + 0.1 * rng.standard_normal(192_000).view(complex)).astype("c8").tofile("bpsk.cf32")


def holds(folder, once):
    name, _, pattern = once.partition(":")
    with contextlib.suppress(FileNotFoundError):
        return any(
            re.search(pattern, path.read_text()) if pattern else path.stat().st_size
            for path in folder.glob(name)
        )


def has_room(pipe):
    return select.select([], [pipe], [], 0)[1]


def check(case, folder, radio):
    """Returns the seconds that the command took to end."""
    folder.mkdir()
    (folder / "old.cf32").write_bytes(OLDER)
    with contextlib.ExitStack() as stack:
        read_end, write_end = map(stack.enter_context, map(open, os.pipe(), ("rb", "wb"), (0, 0)))
        fcntl.fcntl(write_end, fcntl.F_SETPIPE_SZ, 4096)
        is_text = case.line.startswith("net")  # too little of it to fill a pipe or to wait for
        while is_text and case.stdout == "stalled" and has_room(write_end):
            write_end.write(bytes(4096))
        path = "/dev/full" if case.stdout == "full" else folder / "stdout"
        is_piped = case.stdout in ("closed", "stalled")
        process = radio.start(
            *CHANEST,
            *case.line.split(),
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=write_end if is_piped else stack.enter_context(open(path, "w")),
            stderr=stack.enter_context(open(folder / "stderr", "w")),
        )

        def wait_for(condition):
            wait_until(lambda: condition() or process.poll() is not None)

        if case.stdin:
            process.stdin.buffer.write((folder.parent / case.stdin).read_bytes())
            process.stdin.flush()
        if case.stdout == "closed":
            wait_for(lambda: select.select([read_end], [], [], 0)[0])
            read_end.close()
        if case.stdout == "stalled":
            wait_for(lambda: not has_room(write_end))
        if case.once:
            wait_for(lambda: holds(folder, case.once))
        if case.signal:
            process.send_signal(case.signal)
        started = time.monotonic()
        code = process.wait(60)
        seconds = time.monotonic() - started

    said = "".join(path.read_text() for path in sorted(folder.glob("std*"), reverse=True))
    assert (code, "Traceback" in said) == (case.code, False), (case, said)
    assert re.search(case.says, said, re.DOTALL), (case, said)
    left = {path.name for path in folder.iterdir()} - {"stdout", "stderr", "log", "air", "out"}
    assert left == {"old.cf32"}, case
    assert ((folder / "old.cf32").read_bytes() != OLDER) == case.replaces, case
    return seconds


@pytest.mark.parametrize("command", CASES)
def test_each_way_to_fail(command, chanest_line, mock_radio, tmp_path, capsys):
    if command == "net" and not os.access("/dev/net/tun", os.W_OK):
        pytest.skip("no /dev/net/tun")
    make_inputs(chanest_line)
    cases = CASES[command]
    with ThreadPoolExecutor(1 if IS_TIMED else 4) as pool:
        folders = [tmp_path / str(number) for number in range(len(cases))]
        times = list(pool.map(check, cases, folders, [mock_radio] * len(cases)))
    if IS_TIMED:
        with capsys.disabled():
            for case, seconds in zip(cases, times, strict=True):
                print(f"\n{seconds:.2f} s: {case.line}, {case.stdout}, {case.signal!r}", end="")
        assert max(times) < 2


@pytest.mark.parametrize("name", ["/dev/fd/1", "link"])
def test_each_name_of_standard_output_gets_the_data(name, cli, chanest_line):
    Path("sent").write_text("a message")
    Path("link").symlink_to("/dev/stdout")
    chanest_line("tx sent a.cf32")
    result = cli("rx", "a.cf32", name)
    assert (result.returncode, result.stdout) == (0, "a message")


def test_samples_that_a_cancelled_sink_throws_away_are_not_counted_as_sent():
    cancelled = threading.Event()
    unconnected = SimpleNamespace(write=lambda _: cancelled.wait())
    sink = RecordingSink(Writer(unconnected, Encoding(True, "f", 4)))
    with SendingGraph([blocks.vector_source_c([1] * 100)], sink, cancelled) as graph:
        cancelled.set()
        assert not graph.is_running(60)
    assert graph.n_out == 0


def test_a_signal_during_the_plot_does_not_excuse_a_cut_stream(chanest_line, monkeypatch):
    Path("sent").write_bytes(bytes(4000))
    chanest_line("tx sent a.cf32 --stream")
    monkeypatch.setattr("gnuradio.chanest.signals._GRACE_S", 60)  # a forced end would be pytest's
    monkeypatch.setattr(
        "gnuradio.chanest.transfer.link_picture.save_picture",
        lambda *_: raise_signal(SIGINT),
    )
    chanest_line("rx a.cf32 out --plot a.png")
    with subprocess.Popen(["head", "-c", "300000", "a.cf32"], stdout=subprocess.PIPE) as head:
        result = chanest_line(f"rx /dev/fd/{head.stdout.fileno()} out --plot a.png", 1)
    assert "ended before the stream did" in result.stderr


STUCK = """
import signal, threading
from gnuradio.chanest.cli._ending import Ending
from gnuradio.chanest.files import scratch_folder
from gnuradio.chanest.radios.sockets import SocketOutput

def command():
    with scratch_folder() as folder, SocketOutput("ipc://air", threading.Event()):
        (folder / "samples").touch()
        ending.on_signal(lambda: None)
        signal.raise_signal(signal.SIGTERM)
        threading.Event().wait()

ending = Ending()
ending.run(command)
"""


def test_a_command_that_is_stuck_leaves_no_socket_and_no_folder(mock_radio, tmp_path):
    result = mock_radio.run(sys.executable, "-c", STUCK, env={"TMPDIR": str(tmp_path)})
    assert (result.returncode, list(tmp_path.iterdir())) == (143, [])
