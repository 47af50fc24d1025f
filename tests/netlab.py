# SPDX-License-Identifier: GPL-3.0-or-later
"""Two hosts, each a network namespace of its own, with a simulated channel each way between them.

Samples cross by ZeroMQ's ipc:// addresses, which are files, so nothing touches a real network.
"""

import contextlib
import json
import re
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import zmq
from gnuradio import chanest, gr, zeromq
from linklab import BURST_POWER
from mocks.radio import CHANEST, MockRadio

ADDRESSES = ("10.77.0.1", "10.77.0.2")
SAMPLE_RATE = 1.25e6
PATIENCE_S = 300

# iperf3's own -F reorders a file's bytes after a partial write, and so cannot show a wrong one.
CHECKING_SERVER = """
import random, socket
connection = socket.create_server(("", 5202)).accept()[0].makefile("rb")
rng, n_right = random.Random(0), 0
while block := connection.read(4096):
    assert block == rng.randbytes(4096), f"a wrong byte after {n_right}"
    n_right += len(block)
print(n_right)
"""
CHECKED_CLIENT = """
import random, socket, sys, time
connection = socket.create_connection((sys.argv[1], 5202))
rng, end = random.Random(0), time.monotonic() + float(sys.argv[2])
while True:
    connection.sendall(rng.randbytes(4096))
    if time.monotonic() > end:
        break
"""


def wait_until(condition, meanwhile=lambda: time.sleep(0.05)):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        meanwhile()
    return result


class PacedSource(gr.sync_block):
    """Takes samples from a socket by a clock of its own, and sends zeros if it has none.

    A radio's converter does the same. Eight messages can wait in the socket.
    """

    TICK_S = 0.004

    def __init__(self, address, clock_ppm):
        super().__init__("paced_source", in_sig=None, out_sig=[np.complex64])
        self._socket = zmq.Context.instance().socket(zmq.PULL)
        self._socket.rcvhwm, self._socket.linger = 8, 0
        self._socket.rcvtimeo = 1  # ms for the socket to refill, if this block is late itself
        self._socket.connect(address)
        self._rate, self._due = SAMPLE_RATE * (1 + 1e-6 * clock_ppm), None
        self._rest = np.empty(0, np.complex64)
        #: Samples that were due and had not come, since the first one that did.
        self.n_starved = 0

    def work(self, input_items, output_items):
        if self._due is None:
            if not self._socket.poll(100):
                return 0
            self._due = time.monotonic()
        out, count = output_items[0][: round(self.TICK_S * SAMPLE_RATE)], 0
        self._due += len(out) / self._rate
        time.sleep(max(self._due - time.monotonic(), 0))
        with contextlib.suppress(zmq.Again):
            while count < len(out):
                if not len(self._rest):
                    self._rest = np.frombuffer(self._socket.recv(), np.complex64)
                part, self._rest = self._rest[: len(out) - count], self._rest[len(out) - count :]
                out[count : count + len(part)] = part
                count += len(part)
        out[count:] = 0
        self.n_starved += len(out) - count
        return len(out)


class TwoHosts(contextlib.ExitStack):
    """Use it in a `with` block. Raises `NoNamespace` where this user can make none.

    With `clock_ppm`, the channels run in real time by a clock that is so much fast. Without, they
    take samples as fast as those come.
    """

    def __init__(self, delay_profile="flat", doppler_hz=100, snr_db=18, seed=0, clock_ppm=None):
        super().__init__()
        self._channel = SAMPLE_RATE, chanest.delay_profile.named(delay_profile), doppler_hz, snr_db
        self._seed, self._clock_ppm = seed, clock_ppm

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            # Not a test's own folder, whose path may be too long for a socket.
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            graph, self.channels, self.sources = gr.top_block(), [], []
            self.hosts = [stack.enter_context(MockRadio(self.folder)) for _ in range(2)]
            for side in range(2):
                channel = chanest.doubly_selective_channel(
                    *self._channel, signal_power=BURST_POWER, cfo_hz=3400, seed=self._seed + side
                )
                if self._clock_ppm is None:
                    source = zeromq.pull_source(gr.sizeof_gr_complex, 1, self.tx(side), hwm=8)
                else:
                    source = PacedSource(self.tx(side), self._clock_ppm)
                self.sources.append(source)
                sink = zeromq.push_sink(gr.sizeof_gr_complex, 1, self.rx(1 - side), hwm=8)
                graph.connect(source, channel, sink)
                self.channels.append(channel)
            graph.start()
            stack.callback(graph.wait)
            stack.callback(graph.stop)
            self.push(stack.pop_all())
        return self

    def tx(self, side):
        return f"ipc://{self.folder}/tx{side}"

    def rx(self, side):
        return f"ipc://{self.folder}/rx{side}"

    def set_snr_db(self, snr_db):
        for channel in self.channels:
            channel.set_snr_db(snr_db)

    def start_net(self, side, *options):
        """Start `chanest net`, whose output `log(side)` then gives."""
        ends = "--tx", self.tx(side), "--rx", self.rx(side), "--address", f"{ADDRESSES[side]}/24"
        with open(self.folder / f"log{side}", "w") as log:
            return self.hosts[side].start(*CHANEST, "net", *ends, *options, stdout=log, stderr=log)

    def log(self, side):
        return (self.folder / f"log{side}").read_text()

    def wait_for_link(self):
        """Any answer counts, however late a busy machine makes it."""
        wait_until(lambda: self.ping(1, "-i", 0.2, "-w", PATIENCE_S))

    def ping(self, count, *options):
        """The milliseconds of each answer from the second host."""
        result = self.hosts[0].run("ping", "-n", "-c", count, *options, ADDRESSES[1])
        return [float(ms) for ms in re.findall(r"time=([\d.]+) ms\n", result.stdout)]

    @contextlib.contextmanager
    def iperf3(self, *options):
        """Run iperf3 from the first host. The dictionary then gets the report of its server."""
        with open(self.folder / "iperf3", "w") as out:
            server = self.hosts[1].start("iperf3", "-s", "-1", "-J", "-i", 0.5, stdout=out)
        wait_until(lambda: "5201" in self.hosts[1].run("ss", "-ltn").stdout)
        client = self.hosts[0].start("iperf3", "-c", ADDRESSES[1], "-i", 0, *options)
        yield (report := {})
        result = MockRadio.wait(client, timeout=1000)
        assert result.returncode == 0, result.stdout + result.stderr
        server.wait(PATIENCE_S)
        report.update(json.loads((self.folder / "iperf3").read_text()))

    def checked_tcp(self, seconds):
        """Send known bytes from the first host for so long. Returns how many, if all are right."""
        server = self.hosts[1].start(sys.executable, "-c", CHECKING_SERVER)
        wait_until(lambda: "5202" in self.hosts[1].run("ss", "-ltn").stdout)
        client = self.hosts[0].start(sys.executable, "-c", CHECKED_CLIENT, ADDRESSES[1], seconds)
        MockRadio.wait(client, seconds + PATIENCE_S)
        return int(MockRadio.wait(server).stdout)


def interrupt(process):
    """Ctrl-C. Returns the exit code."""
    process.send_signal(signal.SIGINT)
    return process.wait(PATIENCE_S)
