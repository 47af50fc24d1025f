# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples and telemetry over ZeroMQ.

Samples travel as GNU Radio's ZMQ blocks send them without tags: messages of cf32, from a PUSH
socket that binds to a PULL socket that connects. An empty message marks the end. pyzmq is used
because those blocks know no end of stream, and drop what is still queued when they close.
"""

import contextlib
import fcntl
import itertools
import logging
import os
import termios
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from socket import AF_UNIX
from socket import socket as unix_socket
from typing import Any

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from ..errors import DataError, InputError
from ..files import discard, mark_transient, naming
from ..recordings import SampleInput
from ..recordings.stream import POLL_S
from ..units import counted
from .address import ipc_path, zmq_endpoint
from .pieces import PieceReader

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 16 << 20
_QUEUED_MESSAGES = 8
_POLLS_BEFORE_NOTICE = 50
_SAMPLE_BYTES = 8
_UNREAD_POLL_S = 0.01  # short beside the end of a process
_TAG_HEADER = b"\xf0\x5f\x01"
_POLL_MS = int(POLL_S * 1000)


def _refuse_to_replace(path: Path) -> None:
    """ZeroMQ deletes whatever is at the path that it binds. Only a dead socket may go."""
    if not os.path.lexists(path):
        return
    if path.is_symlink() or not path.is_socket():
        raise InputError(f"ipc://{path} would replace the file {path}; choose another name")
    with unix_socket(AF_UNIX) as probe, contextlib.suppress(ConnectionRefusedError), naming(path):
        probe.setblocking(False)
        probe.connect(os.fspath(path))
        raise InputError(f"ipc://{path}: Address already in use")


def _open(
    kind: int,
    address: str,
    *,
    bind: bool,
    prepare: Callable[[Any], None] | None = None,
    **options: int,
) -> Any:
    endpoint = zmq_endpoint(address)
    if bind and (path := ipc_path(endpoint)):
        _refuse_to_replace(path)
    socket = zmq.Context().socket(kind)
    for name, value in {"linger": 0, "ipv6": int("[" in endpoint), **options}.items():
        setattr(socket, name, value)
    if prepare:
        prepare(socket)
    try:
        (socket.bind if bind else socket.connect)(endpoint)
    except zmq.ZMQError as error:
        socket.context.destroy()
        raise InputError(f"{endpoint}: {zmq.strerror(error.errno)}") from None
    if bind and path:
        mark_transient(path)
    return socket


def _close_bound(socket: Any, address: str) -> None:
    """Waits for what is queued as long as the socket's `linger` says."""
    socket.context.destroy()
    if path := ipc_path(address):
        discard(path)


@contextlib.contextmanager
def _open_until_read(descriptor: int) -> Iterator[None]:
    """Keep an ipc connection open beyond the block, until its receiver has read it all or left.

    A ZeroMQ receiver that is behind throws away what is unread when it sees the hang-up.
    """
    with open(os.dup(descriptor), "rb", buffering=0) as connection:
        yield
        with contextlib.suppress(OSError):  # only Linux tells
            while any(fcntl.ioctl(connection, termios.TIOCOUTQ, bytes(4))):
                time.sleep(_UNREAD_POLL_S)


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
        if len(message) % _SAMPLE_BYTES:
            raise DataError(
                f"{self.name} does not send cf32: a message has {counted(len(message), 'byte')}"
            )
        self._is_first = False
        return np.frombuffer(message, np.complex64) if message else None


class SocketOutput:
    """A PUSH socket with a file's `write`. It waits for its receiver, so nothing is lost.

    With a `step`, for samples in real time, it queues little, and every message has that many
    samples: queues count messages, and `Pace` needs one whose depth does not change.
    If it `marks_end`, a receiver is told of the end, whatever has caused it.
    """

    def __init__(
        self,
        address: str,
        cancelled: threading.Event,
        *,
        step: int | None = None,
        marks_end: bool = True,
    ) -> None:
        if address.lower().startswith("sub:"):
            raise InputError(f"{address}: sub: is for receiving")
        self._address, self._cancelled, self._marks_end = address, cancelled, marks_end
        self._message_bytes = _SAMPLE_BYTES * (step or 0)
        self._unsent = bytearray()
        self._receivers: set[int] = set()  # their descriptors
        queue = {"sndhwm": _QUEUED_MESSAGES}
        if step:
            queue = {"sndhwm": 2, "sndbuf": 2 * self._message_bytes}
        self._socket = _open(
            zmq.PUSH, address, bind=True, prepare=self._watch, sndtimeo=_POLL_MS, **queue
        )

    def write(self, data: bytes | memoryview) -> None:
        if not (size := self._message_bytes):
            self._send(data, self._cancelled.is_set)
            return
        self._unsent += data
        while len(self._unsent) >= size:
            self._send(self._unsent[:size], self._cancelled.is_set)
            del self._unsent[:size]

    def __enter__(self) -> "SocketOutput":
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.ExitStack() as after_closing:
            try:
                if self._marks_end:
                    # A receiver that has its file may have left already, and is not waited for.
                    self._socket.linger = -1
                    for message in [self._unsent] * bool(self._unsent) + [bytearray()]:
                        self._send(message, lambda: not self._receivers)
                    for descriptor in self._receivers if ipc_path(self._address) else ():
                        with contextlib.suppress(OSError):  # it has just left
                            after_closing.enter_context(_open_until_read(descriptor))
            finally:
                self._socket.disable_monitor()
                _close_bound(self._socket, self._address)

    def _watch(self, socket: Any) -> None:
        self._events = socket.get_monitor_socket(zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)

    def _send(self, message: Any, gives_up: Callable[[], bool]) -> None:
        for attempt in itertools.count():
            while self._events.get(zmq.EVENTS) & zmq.POLLIN:
                event = recv_monitor_message(self._events)
                has_come = event["event"] == zmq.EVENT_ACCEPTED
                (self._receivers.add if has_come else self._receivers.discard)(int(event["value"]))
            if gives_up():
                return
            with contextlib.suppress(zmq.Again):
                self._socket.send(message)
                return
            if attempt == _POLLS_BEFORE_NOTICE:
                log.warning("waiting for a receiver at %s", self._socket.last_endpoint.decode())


class Telemetry:
    """A PUB socket, which drops messages for a subscriber that is 1,000 behind and never waits."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._socket = _open(zmq.PUB, address, bind=True, sndhwm=1000, linger=200)

    def publish(self, messages: Iterable[bytes]) -> None:
        for message in messages:
            self._socket.send(message)

    def close(self) -> None:
        _close_bound(self._socket, self._address)
