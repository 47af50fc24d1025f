# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples and telemetry over ZeroMQ.

Samples travel as GNU Radio's ZMQ blocks send them without tags: messages of cf32, from a PUSH
socket that binds to a PULL socket that connects. An empty message marks the end. pyzmq is used
because those blocks know no end of stream, and drop what is still queued when they close.
"""

import contextlib
import itertools
import logging
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
import zmq

from ..errors import DataError, InputError
from ..recordings import SampleInput
from ..recordings.stream import POLL_S
from ..units import counted
from .address import zmq_endpoint
from .pieces import PieceReader

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 16 << 20
_QUEUED_MESSAGES = 8
_POLLS_BEFORE_NOTICE = 50
_TAG_HEADER = b"\xf0\x5f\x01"
_POLL_MS = int(POLL_S * 1000)


def _open(kind: int, address: str, *, bind: bool, **options: int) -> Any:
    endpoint = zmq_endpoint(address)
    socket = zmq.Context().socket(kind)
    for name, value in {"linger": 0, "ipv6": int("[" in endpoint), **options}.items():
        setattr(socket, name, value)
    try:
        (socket.bind if bind else socket.connect)(endpoint)
    except zmq.ZMQError as error:
        socket.context.destroy()
        raise InputError(f"{endpoint}: {zmq.strerror(error.errno)}") from None
    return socket


class SocketInput(SampleInput):
    """Samples from a PUSH socket, or from a PUB socket if the address starts with `sub:`."""

    def __init__(self, address: str, sample_rate: float, frequency: float | None = None) -> None:
        self.name, self.sample_rate, self.frequency = address, sample_rate, frequency
        zmq_endpoint(address)
        self._socket: Any = None
        self._is_first = True
        self._left_to_drain = _QUEUED_MESSAGES

    def reader(self) -> PieceReader:
        kind = zmq.SUB if self.name.lower().startswith("sub:") else zmq.PULL
        self._socket = _open(
            kind, self.name, bind=False, rcvhwm=_QUEUED_MESSAGES, maxmsgsize=MAX_MESSAGE_BYTES
        )
        if kind == zmq.SUB:
            self._socket.subscribe(b"")
        return PieceReader(self._next_piece, self._socket.context.destroy)

    def _next_piece(self, timeout_s: float) -> np.ndarray | None:
        self._left_to_drain -= self.finishing
        if self._left_to_drain < 0 or not self._socket.poll(int(timeout_s * 1000)):
            return None if self.finishing else np.empty(0, np.complex64)
        message = self._socket.recv()
        while self._socket.rcvmore:  # a PUB Sink's key comes first, as a part of its own
            message = self._socket.recv()
        if self._is_first and message.startswith(_TAG_HEADER):
            raise DataError(f"{self.name} sends tags with its samples; turn 'Pass Tags' off there")
        if len(message) % 8:
            raise DataError(
                f"{self.name} does not send cf32: a message has {counted(len(message), 'byte')}"
            )
        self._is_first = False
        return np.frombuffer(message, np.complex64) if message else None


class SocketOutput:
    """A PUSH socket with a file's `write`. It waits for its receiver, so nothing is lost."""

    def __init__(self, address: str, cancelled: threading.Event) -> None:
        if address.lower().startswith("sub:"):
            raise InputError(f"{address}: sub: is for receiving")
        self._cancelled = cancelled
        self._socket = _open(
            zmq.PUSH, address, bind=True, sndhwm=_QUEUED_MESSAGES, sndtimeo=_POLL_MS
        )

    def write(self, data: bytes | memoryview) -> None:
        for attempt in itertools.count():
            if self._cancelled.is_set():
                return
            with contextlib.suppress(zmq.Again):
                self._socket.send(data)
                return
            if attempt == _POLLS_BEFORE_NOTICE:
                log.warning("waiting for a receiver at %s", self._socket.last_endpoint.decode())

    def __enter__(self) -> "SocketOutput":
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        # A receiver that has its file may have left already; the end mark must not wait for it.
        if (
            error_type is None
            and not self._cancelled.is_set()
            and self._socket.poll(2000, zmq.POLLOUT)
        ):
            self._socket.linger = -1
            self.write(b"")
        self._socket.context.destroy()


class Telemetry:
    """A PUB socket, which drops messages for a subscriber that is 1,000 behind and never waits."""

    def __init__(self, address: str) -> None:
        self._socket = _open(zmq.PUB, address, bind=True, sndhwm=1000, linger=200)

    def publish(self, messages: Iterable[bytes]) -> None:
        for message in messages:
            self._socket.send(message)

    def close(self) -> None:
        self._socket.context.destroy()
