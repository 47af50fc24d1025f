# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream as packets: pieces of its datagrams, and repair packets after each window of them."""

import math
import os
import struct
from collections.abc import Iterable, Iterator

import numpy as np

from . import erasure_code

STREAM_VERSION_BYTE = 0xE1
#: Version, the stream's id, the number of the window's first piece, the symbol's id, and in a
#: repair packet the number of pieces in the window.
HEADER = struct.Struct("!B4sIHB")
NUMBERS = 1 << 32
#: The flags in a piece's first byte.
STARTS_DATAGRAM, ENDS_DATAGRAM, ENDS_STREAM = 1, 2, 4

#: A lost piece holds its successors up for this long. Half the default link's rate then puts 40
#: pieces in a window, and 25% repairs all but one window in 30,000 when 5% of bursts are lost.
WINDOW_S = 0.3
MAX_WINDOW = erasure_code.MAX_BLOCK_BYTES >> 16  # pieces of the largest size
LENGTH_BYTES = 2
_END_REPEATS = 2  # nothing follows the end that would show its loss


def as_symbols(pieces: Iterable[bytes], width: int) -> np.ndarray:
    """Pieces of any length as source symbols: each one's length, itself, then zeros."""
    rows = [(len(p).to_bytes(LENGTH_BYTES, "big") + p).ljust(width, b"\0") for p in pieces]
    return np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), width)


class StreamEncoder:
    """Cuts pieces of up to `packet_size` bytes, and adds `redundancy` repair packets for each."""

    def __init__(self, packet_size: int, redundancy: float = 0) -> None:
        if redundancy:
            erasure_code.check_redundancy(redundancy)
        #: Bytes of the stream so far.
        self.size = 0
        #: When `close_window` is due, on the clock of the `now` arguments.
        self.deadline = math.inf
        self._packet_size, self._redundancy = packet_size, redundancy
        self.stream_id = os.urandom(4)
        self._first = 0
        self._window: list[bytes] = []

    @property
    def is_idle(self) -> bool:
        """Whether no window is open."""
        return not self._window

    def packets(self, datagram: bytes, now: float) -> Iterator[bytes]:
        """The packets of a datagram, which the receiver hands on whole or not at all."""
        self.size += len(datagram)
        for start in range(0, max(len(datagram), 1), self._packet_size):
            end = start + self._packet_size
            flags = STARTS_DATAGRAM * (start == 0) | ENDS_DATAGRAM * (end >= len(datagram))
            self.deadline = min(self.deadline, now + WINDOW_S)
            yield self._add(bytes([flags]) + datagram[start:end])
            if len(self._window) == MAX_WINDOW or not self._redundancy:
                yield from self.close_window()

    def close_window(self) -> list[bytes]:
        """The repair packets for the pieces since the last call."""
        window, packets = self._window, []
        if count := erasure_code.n_repair(len(window), self._redundancy):
            source = as_symbols(window, LENGTH_BYTES + max(map(len, window)))
            for symbol_id, symbol in enumerate(erasure_code.encode(source, count), len(window)):
                packets.append(self._header(symbol_id, len(window)) + symbol.tobytes())
        self._first = (self._first + len(window)) % NUMBERS
        self._window, self.deadline = [], math.inf
        return packets

    def heartbeat(self) -> bytes:
        """A packet without a piece. Between windows, it shows that the last one is over."""
        return self._header(0, 0)

    def end(self) -> list[bytes]:
        """The last packets, which tell the receiver that nothing follows."""
        last = self._add(bytes([ENDS_STREAM]))
        return [last, *self.close_window(), *[last] * _END_REPEATS]

    def _add(self, piece: bytes) -> bytes:
        self._window.append(piece)
        return self._header(len(self._window) - 1, 0) + piece

    def _header(self, symbol_id: int, n_pieces: int) -> bytes:
        return HEADER.pack(STREAM_VERSION_BYTE, self.stream_id, self._first, symbol_id, n_pieces)
