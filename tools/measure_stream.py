# SPDX-License-Identifier: GPL-3.0-or-later
"""The run `stream` of measure_traffic.py, which starts it in a network namespace.

usage: measure_stream.py SECONDS SEED
"""

import contextlib
import os
import random
import signal
import socket
import statistics
import struct
import subprocess
import sys
import threading
import time

import numpy as np
from gnuradio import chanest

CHANEST = (sys.executable, "-m", "gnuradio.chanest")
DATAGRAM_BYTES = 1316  # seven packets of MPEG-TS
LINK_BYTES_PER_S = 200 * 1.25e6 / (chanest.profile("ksp").burst_len(216) + 400)
STAMP = struct.Struct("Id")
GAP = 300  # zeros that only a gap has; the transmitter's are 400 or more


def blank_bursts(source: int, sink: int, share: float, counts: list[int]) -> None:
    """Copy samples from pipe to pipe without `share` of the bursts. Counts [kept, blanked]."""
    rest, position, last_sound, is_blanked = b"", 0, -GAP - 1, False
    with open(sink, "wb") as out:
        while data := os.read(source, 1 << 16):
            data = rest + data
            samples = np.frombuffer(data, np.complex64, len(data) // 8).copy()
            rest = data[samples.nbytes :]
            sound = np.flatnonzero(samples)
            starts = sound[np.diff(sound, prepend=last_sound - position) > GAP]
            for index, part in enumerate(np.split(samples, starts)):
                if index:
                    is_blanked = random.random() < share
                    counts[is_blanked] += 1
                part *= not is_blanked
            last_sound = position + sound[-1] if len(sound) else last_sound
            position += len(samples)
            out.write(samples.data)
            out.flush()


def main(seconds: float) -> None:
    player, camera = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
    player.bind(("127.0.0.1", 5001))
    player.settimeout(6)
    options = "--stream", "--redundancy", "25%"
    tx = subprocess.Popen([*CHANEST, "tx", "udp://:5000", "-", *options], stdout=subprocess.PIPE)
    read_end, write_end = os.pipe()
    rx = subprocess.Popen([*CHANEST, "rx", "-", "udp://:5001"], stdin=read_end)
    assert tx.stdout
    bursts, arrivals = [0, 0], []

    def play() -> None:
        with contextlib.suppress(TimeoutError):
            while True:
                number, sent_at = STAMP.unpack_from(datagram := player.recv(2000))
                assert datagram[STAMP.size :] == filling(number)
                arrivals.append((number, 1e3 * (time.monotonic() - sent_at)))

    threads = [
        threading.Thread(target=blank_bursts, args=(tx.stdout.fileno(), write_end, 0.05, bursts)),
        threading.Thread(target=play),
    ]
    for thread in threads:
        thread.start()
    period_s, start = DATAGRAM_BYTES / (LINK_BYTES_PER_S / 2), time.monotonic() + 3
    count = round(seconds / period_s)
    for number in range(count):
        time.sleep(max(start + number * period_s - time.monotonic(), 0))
        camera.sendto(STAMP.pack(number, time.monotonic()) + filling(number), ("127.0.0.1", 5000))
    time.sleep(1)
    tx.send_signal(signal.SIGINT)
    for thread in threads:
        thread.join()
    rx.wait()
    numbers, delays = zip(*arrivals, strict=True)
    print(
        f"{bursts[1] / sum(bursts):.1%} of bursts lost; {len(numbers):,} of {count:,} datagrams, "
        f"in order {list(numbers) == sorted(set(numbers))}; "
        f"median {statistics.median(delays):.0f} ms, worst {max(delays):.0f} ms"
    )


def filling(number: int) -> bytes:
    return random.Random(number).randbytes(DATAGRAM_BYTES - STAMP.size)


if __name__ == "__main__":
    random.seed(int(sys.argv[2]))
    main(float(sys.argv[1]))
