# SPDX-License-Identifier: GPL-3.0-or-later
"""Sending a stream as it arrives."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable

from ..recordings.stream import POLL_S
from .live import STEP_S, LiveTransmission
from .stream_encoder import StreamEncoder
from .stream_ends import StreamInput

#: Nothing more is read while this much air time waits. The input's own buffer holds the rest.
_BACKLOG_S = 0.03
#: An idle transmitter is heard this often. A receiver has then found the link before there is
#: anything to delay, and learns of a loss at the end of what was sent.
_HEARTBEAT_S = 0.25
#: After `end`, a sink that takes no burst for this long is not waited for.
_PATIENCE_S = 1.0


class StreamSender:
    """Joins a stream's input to its transmitter. A signal handler may call `end` or `cut`."""

    def __init__(self, encoder: StreamEncoder, transmission: LiveTransmission, mcs: str) -> None:
        self._encoder, self._transmission, self._mcs = encoder, transmission, mcs
        self._is_ending = self._is_cut = False
        self._last_sent = -math.inf
        self._sent_s, self._moved_at = 0.0, time.monotonic()

    def end(self) -> None:
        """Read no more, and tell the receiver that the stream is over."""
        self._is_ending = True

    def cut(self) -> None:
        """Make `run` raise KeyboardInterrupt. The receiver will see that the end is missing."""
        self._is_cut = True

    def run(self, source: StreamInput, show: Callable[[int], None]) -> bool:
        """Send until the stream ends. Returns False if the transmitter ended first."""
        encoder, transmission = self._encoder, self._transmission
        with contextlib.suppress(EOFError):
            while not self._is_ending:
                now, packets = time.monotonic(), []
                is_idle = encoder.is_idle and now - self._last_sent > _HEARTBEAT_S
                if now >= encoder.deadline:
                    packets = encoder.close_window()
                elif is_idle and transmission.real_time and not transmission.backlog_s:
                    packets = [encoder.heartbeat()]
                elif (datagram := source.read(min(POLL_S, encoder.deadline - now))) is not None:
                    packets = list(encoder.packets(datagram, time.monotonic()))
                if not self._send(packets):
                    return False
                show(encoder.size)
        if not self._send(encoder.end()):
            return False
        transmission.finish()
        while self._is_running():
            self._wait()
        return not transmission.backlog_s

    def _send(self, packets: Iterable[bytes]) -> bool:
        for packet in packets:
            while self._transmission.backlog_s > _BACKLOG_S:
                if not self._is_running():
                    return False
                self._wait()
            self._transmission.send(packet, self._mcs)
            self._last_sent = time.monotonic()
        return self._is_running()

    def _is_running(self) -> bool:
        if self._is_cut:
            raise KeyboardInterrupt
        return self._transmission.is_running()

    def _wait(self) -> None:
        time.sleep(STEP_S)
        if self._transmission.sent_s != self._sent_s or not self._is_ending:
            self._sent_s, self._moved_at = self._transmission.sent_s, time.monotonic()
        elif self._transmission.backlog_s and time.monotonic() - self._moved_at > _PATIENCE_S:
            raise KeyboardInterrupt
