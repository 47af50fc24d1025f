# SPDX-License-Identifier: GPL-3.0-or-later
"""Running a station between its TUN device, its transmitter and its receiver."""

import contextlib
import select
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ..decoding import Backlog, Decoder, Reading
from ..errors import DataError
from ..recordings import SampleInput
from ..transfer.live import STEP_S, LiveTransmission
from .station import Station
from .tun import Tun

#: The next burst is made once less air time than this waits: enough to bridge a late wake-up.
_BACKLOG_S = 3 * STEP_S
_READS_AT_ONCE = 64  # so that a flood from the host cannot keep the transmitter waiting


class StationLoop:
    """Carries packets until `stopped` is set."""

    def __init__(self, station: Station, tun: Tun, stopped: threading.Event) -> None:
        self._station, self._tun, self._stopped = station, tun, stopped
        self._lock, self._listens = threading.Lock(), threading.Event()

    def run(
        self,
        transmission: LiveTransmission,
        samples: SampleInput,
        reading: Reading,
        show: Callable[[float], None],
    ) -> None:
        """Starts `transmission` too. `show(now)` is called many times a second.

        Raises what ends either direction.
        """
        with ThreadPoolExecutor(1) as pool:
            listening = pool.submit(self._listen, samples, reading)
            try:
                # Building the receiver would hold the transmitter up just as it measures its sink.
                while not (self._listens.wait(STEP_S) or self._stopped.is_set()):
                    if listening.done():
                        listening.result()
                with transmission:
                    while not self._stopped.is_set() and not listening.done():
                        if not transmission.is_running():
                            raise DataError("the transmitter stopped taking samples")
                        self._transmit(transmission)
                        show(time.monotonic())
            finally:
                self._stopped.set()
                samples.finish()
        listening.result()

    def _transmit(self, transmission: LiveTransmission) -> None:
        select.select([self._tun], [], [], STEP_S)
        with self._lock:
            for packet in self._tun.read(_READS_AT_ONCE):
                self._station.enqueue(packet)
            while transmission.backlog_s < _BACKLOG_S:
                if not (burst := self._station.next_burst(time.monotonic())):
                    break
                transmission.send(*burst)

    def _listen(self, samples: SampleInput, reading: Reading) -> None:
        while not self._stopped.is_set():  # a socket's sender may end, and come back
            with (
                contextlib.closing(Backlog(samples)) as source,
                Decoder(source.replay(), reading).running() as batches,
            ):
                self._listens.set()
                for batch in batches:
                    if self._stopped.is_set():
                        return
                    with self._lock:
                        for burst, frame in batch:
                            for packet in self._station.receive(burst, frame, time.monotonic()):
                                self._tun.write(packet)
            source.check()
