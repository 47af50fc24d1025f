# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a stream comes from and goes to: UDP, a pipe or a file."""

import contextlib
import ipaddress
import logging
import os
import re
import select
import socket
import struct
import sys
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, Protocol

from ..errors import InputError
from ..files import PathLike, naming, open_output
from .stream_decoder import MAX_DATAGRAM_BYTES

log = logging.getLogger(__name__)

#: Linux's socket option whose ninth number counts dropped datagrams; Python has no name for it.
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("32xI")


class StreamInput(Protocol):
    #: Datagrams that the system threw away because they were not read in time.
    n_dropped: int

    def read(self, timeout_s: float) -> bytes | None:
        """Wait so long for a datagram. Gives None if there is none, and raises EOFError."""


def is_udp(name: PathLike) -> bool:
    return str(name).lower().startswith("udp:")


def _udp_socket(address: str) -> tuple[socket.socket, Any]:
    """A socket, and its form of `udp://HOST:PORT`. No host means loopback."""
    match = re.fullmatch(r"udp://@?(?:\[(.+)\]:|([^:/]*):)?(\d{1,5})", address, re.I | re.ASCII)
    if not match or not 0 < int(match[3]) < 65536:
        raise InputError(f"{address!r} is not a UDP address such as udp://127.0.0.1:5000")
    host = match[1] or match[2] or "localhost"
    try:
        family, *_, endpoint = socket.getaddrinfo(
            "127.0.0.1" if host.lower() == "localhost" else host, match[3], type=socket.SOCK_DGRAM
        )[0]
    except (socket.gaierror, UnicodeError):
        raise InputError(f"{address}: the host {host} is not known") from None
    return socket.socket(family, socket.SOCK_DGRAM), endpoint


@contextlib.contextmanager
def open_stream_input(name: str, piece_size: int) -> Iterator[StreamInput]:
    """Read UDP's datagrams, or else whatever has arrived, up to `piece_size` bytes at a time."""
    if is_udp(name):
        listener, endpoint = _udp_socket(name)
        with listener:
            if ipaddress.ip_address(endpoint[0]).is_multicast:
                raise InputError(f"{name} is a multicast group; give an address of this computer")
            with naming(name):
                listener.bind(endpoint)
            datagrams = _Datagrams(listener)
            try:
                yield datagrams
            finally:
                datagrams.count_drops()
        return
    with sys.stdin.buffer if name == "-" else open(name, "rb") as file:
        yield _Bytes(file.fileno(), name, min(piece_size, MAX_DATAGRAM_BYTES))


class _Bytes:
    n_dropped = 0

    def __init__(self, descriptor: int, name: str, piece_size: int) -> None:
        self._descriptor, self._piece_size = descriptor, piece_size
        self._name = "standard input" if name == "-" else name

    def read(self, timeout_s: float) -> bytes | None:
        if not select.select([self._descriptor], [], [], timeout_s)[0]:
            return None
        with naming(self._name):
            if data := os.read(self._descriptor, self._piece_size):
                return data
        raise EOFError


class _Datagrams:
    def __init__(self, listener: socket.socket) -> None:
        self._listener = listener
        self.n_dropped = 0

    def read(self, timeout_s: float) -> bytes | None:
        self.count_drops()
        if not select.select([self._listener], [], [], timeout_s)[0]:
            return None
        return self._listener.recv(1 << 16)

    def count_drops(self) -> None:
        if sys.platform == "linux":
            before, info = self.n_dropped, (socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            (self.n_dropped,) = _MEMINFO.unpack(self._listener.getsockopt(*info))
            if self.n_dropped and not before:
                log.warning("dropping datagrams: they arrive faster than the link sends them")


@contextlib.contextmanager
def open_stream_output(name: str) -> Iterator[Callable[[bytes], None]]:
    """A function that hands a datagram on at once. A file is not touched before the first."""
    with contextlib.ExitStack() as stack:
        file = None

        def write(datagram: bytes) -> None:
            nonlocal file
            with naming(name):
                if file is None:
                    file = open_output(name)
                    stack.callback(close, file)
                file.write(datagram)
                file.flush()

        def close(opened: BinaryIO) -> None:
            with naming(name):  # what a write has left in the buffer fails again
                opened.close()

        def send(datagram: bytes) -> None:
            with naming(name):  # not connected, so that a player may start late
                sender.sendto(datagram, endpoint)

        if is_udp(name):
            sender, endpoint = _udp_socket(name)
            stack.enter_context(sender)
        yield send if is_udp(name) else write
