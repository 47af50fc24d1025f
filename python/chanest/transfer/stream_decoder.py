# SPDX-License-Identifier: GPL-3.0-or-later
"""One stream's packets back to its datagrams, in order and each once."""

import heapq
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from . import erasure_code
from .stream_encoder import (
    ENDS_DATAGRAM,
    ENDS_STREAM,
    HEADER,
    LENGTH_BYTES,
    MAX_WINDOW,
    NUMBERS,
    STARTS_DATAGRAM,
    STREAM_VERSION_BYTE,
    as_symbols,
)

MAX_DATAGRAM_BYTES = 65_507  # what UDP carries over IPv4
#: The most that waits for a missing piece: a whole window of the largest, or minutes of the usual.
MAX_WAITING_BYTES = 2 * erasure_code.MAX_BLOCK_BYTES
#: A jump of more than a window is believed after this many packets in a row, so that one with a
#: wrong number cannot make all the true ones too late.
_PACKETS_TO_JUMP = 8
_OVERHEAD_BYTES = 200  # about what Python needs to keep a packet


def held_size(body: bytes) -> int:
    """The memory that a packet takes while it waits."""
    return len(body) + _OVERHEAD_BYTES


class StreamPacket(NamedTuple):
    stream_id: bytes
    first: int
    symbol_id: int
    #: 0 unless this is a repair packet.
    n_pieces: int
    body: bytes

    @property
    def span(self) -> int:
        """How many pieces from `first` on this packet shows to have been sent."""
        return self.n_pieces or self.symbol_id + bool(self.body)

    def first_near(self, number: int) -> int:
        """`first` without its wrapping, given the number of a piece that was sent about then."""
        return self.first + NUMBERS * round((number - self.first) / NUMBERS)


def parse_stream_packet(packet: bytes) -> StreamPacket | None:
    """None unless `packet` is of this version, and its numbers are possible."""
    if len(packet) < HEADER.size or packet[0] != STREAM_VERSION_BYTE:
        return None
    parsed = StreamPacket._make((*HEADER.unpack_from(packet)[1:], packet[HEADER.size :]))
    if not parsed.n_pieces:
        return parsed if parsed.symbol_id < MAX_WINDOW else None
    fits = parsed.n_pieces <= min(MAX_WINDOW, parsed.symbol_id) and len(parsed.body) > LENGTH_BYTES
    return parsed if fits else None


@dataclass
class StreamCounts:
    """Each piece up to the last one known is written, lost or stranded, or it still waits."""

    #: Bytes that were delivered.
    size: int = 0
    n_written: int = 0
    #: Pieces that did not arrive in time, those before the first one heard included.
    n_lost: int = 0
    #: Pieces that arrived, but whose datagram lacks another.
    n_stranded: int = 0
    #: Pieces that were rebuilt.
    n_repaired: int = 0
    #: Packets that were of no use, and why the first was not. Repeats do not count.
    n_ignored: int = 0
    ignored_because: str = ""

    def ignore(self, reason: str) -> None:
        self.n_ignored += 1
        self.ignored_because = self.ignored_because or reason


@dataclass
class _Repair:
    """A window's repair symbols, by their ids."""

    n_pieces: int
    width: int
    symbols: dict[int, bytes] = field(default_factory=dict)


class StreamDecoder:
    """Calls `deliver` with each datagram, as soon as all before it are there or are given up.

    Packets may come in any order and any number of times. A missing piece is waited for until
    one of the `give_up` methods is called, or `MAX_WAITING_BYTES` wait behind it. The pieces
    before number `start` are taken as done.
    """

    def __init__(
        self, deliver: Callable[[bytes], object], counts: StreamCounts, start: int = 0
    ) -> None:
        #: Whether the last piece that was handed on is the stream's end.
        self.ended = False
        self._deliver, self._counts = deliver, counts
        # Pieces are numbered from the stream's start, without wrapping.
        self._next = self._known_end = start
        self._waiting: dict[int, bytes] = {}
        self._numbers_waiting: list[int] = []  # a heap
        self._behind: deque[tuple[int, bytes]] = deque(maxlen=MAX_WINDOW)  # for repair
        self._repairs: dict[int, _Repair] = {}
        self._windows_waiting: list[int] = []  # a heap
        #: Where the windows of the latest packets start, and how far the very latest reaches.
        self._latest: deque[int] = deque([start] if start else [], _PACKETS_TO_JUMP)
        self._reach = 0
        self._datagram: list[bytes] = []
        self._datagram_bytes = 0
        #: The memory that is taken by what waits.
        self.waiting_bytes = 0

    @property
    def position(self) -> int:
        """The number of the first piece that is neither handed on nor given up."""
        return self._next

    def add(self, packet: StreamPacket) -> bool:
        """Returns whether the packet shows that its sender is still at work, as no repeat does."""
        first = packet.first
        if self._latest:
            first = packet.first_near(max(self._next, min(self._latest)))
        self._reach = first + packet.span
        self._latest.append(first)
        is_news = self._reach > self._known_end or (
            not packet.body and self._reach == self._known_end
        )
        self._known_end = max(self._known_end, self._reach)
        if self._reach > self._next:
            if packet.n_pieces:
                self._add_repair(first, packet)
            elif packet.body:
                self._hold(self._reach - 1, packet.body)
            self._rebuild(first)
        # No further than this packet reaches, so that a true piece can replace a stray one.
        self._advance(self._reach)
        while self.waiting_bytes > MAX_WAITING_BYTES:
            oldest = min(self._numbers_waiting[:1] + self._windows_waiting[:1])
            self._advance(self._known_end, give_up_before=oldest + MAX_WINDOW)
        return is_news

    def give_up_passed(self) -> None:
        """Stop waiting in windows that the sender has left, since a live link keeps its order."""
        if self._latest:
            self._advance(self._reach, give_up_before=self._believed(self._latest[-1]))

    def give_up_window(self) -> None:
        """Stop waiting in the latest window too, when the sender has fallen silent."""
        if self._latest:
            self._advance(self._reach, give_up_before=self._believed(self._reach))

    def give_up_all(self) -> None:
        """Hand on all that waits. Call it when nothing more will come."""
        self._advance(self._reach, give_up_before=self._reach)
        while not self.ended and self._next < self._known_end:
            end = self._numbers_waiting[0] + 1 if self._waiting else self._known_end
            self._advance(end, give_up_before=end)
        self._strand()

    def _believed(self, number: int) -> int:
        return number if number - self._next <= MAX_WINDOW else min(self._latest)

    def _hold(self, number: int, piece: bytes) -> None:
        if (older := self._waiting.get(number)) is None:
            heapq.heappush(self._numbers_waiting, number)
        self.waiting_bytes += held_size(piece) - (held_size(older) if older else 0)
        self._waiting[number] = piece

    def _add_repair(self, first: int, packet: StreamPacket) -> None:
        if first not in self._repairs:
            self._repairs[first] = _Repair(packet.n_pieces, len(packet.body))
            heapq.heappush(self._windows_waiting, first)
        repair = self._repairs[first]
        if (packet.n_pieces, len(packet.body)) != (repair.n_pieces, repair.width):
            self._counts.ignore("a repair packet does not fit its window")
        elif packet.symbol_id not in repair.symbols and (
            len(repair.symbols) < repair.n_pieces + erasure_code.SPARE_SYMBOLS
        ):
            repair.symbols[packet.symbol_id] = packet.body
            self.waiting_bytes += held_size(packet.body)

    def _rebuild(self, first: int) -> None:
        if not (repair := self._repairs.get(first)):
            return
        numbers = range(first, first + repair.n_pieces)
        pieces = {number - first: piece for number, piece in self._behind if number in numbers}
        pieces |= {n - first: self._waiting[n] for n in numbers if n in self._waiting}
        surplus = len(pieces) + len(repair.symbols) - repair.n_pieces
        if len(pieces) == repair.n_pieces or not 0 <= surplus <= erasure_code.SPARE_SYMBOLS:
            return
        if any(LENGTH_BYTES + len(piece) > repair.width for piece in pieces.values()):
            self._counts.ignore("a repair packet does not fit its window")
            return
        rows = np.frombuffer(b"".join(repair.symbols.values()), np.uint8).reshape(-1, repair.width)
        symbols = np.concatenate([as_symbols(pieces.values(), repair.width), rows])
        try:
            source = erasure_code.decode(repair.n_pieces, [*pieces, *repair.symbols], symbols)
        except InputError as error:
            self._counts.ignore(str(error))
            return
        for number, row in zip(numbers, () if source is None else source, strict=False):
            symbol = row.tobytes()
            length = int.from_bytes(symbol[:LENGTH_BYTES], "big")
            is_wanted = number >= self._next and number not in self._waiting
            if is_wanted and 0 < length <= repair.width - LENGTH_BYTES:
                self._hold(number, symbol[LENGTH_BYTES : LENGTH_BYTES + length])
                self._counts.n_repaired += 1
                self._reach = max(self._reach, number + 1)

    def _advance(self, end: int, give_up_before: int = 0) -> None:
        """Hand on the pieces before `end`, as far as the first gap that is still waited for."""
        while self._next < max(end, give_up_before):
            if piece := self._waiting.pop(self._next, None):
                self._behind.append((heapq.heappop(self._numbers_waiting), piece))
                self.waiting_bytes -= held_size(piece)
                self._next += 1
                self._join(piece)
            elif self._next < give_up_before:
                gap_end = min([give_up_before, *self._numbers_waiting[:1]])
                self._counts.n_lost += gap_end - self._next
                self._next, self.ended = gap_end, False
                self._strand()
            else:
                break
        while self._windows_waiting:
            first = self._windows_waiting[0]
            if first + self._repairs[first].n_pieces > self._next:
                break
            symbols = self._repairs.pop(heapq.heappop(self._windows_waiting)).symbols
            self.waiting_bytes -= sum(map(held_size, symbols.values()))

    def _join(self, piece: bytes) -> None:
        flags = piece[0]
        self.ended = bool(flags & ENDS_STREAM)
        if flags & STARTS_DATAGRAM:
            self._strand()
        elif not self._datagram:
            self._counts.n_written += self.ended
            self._counts.n_stranded += not self.ended
            return
        self._datagram.append(piece[1:])
        self._datagram_bytes += len(piece) - 1
        if max(self._datagram_bytes, len(self._datagram)) > MAX_DATAGRAM_BYTES:
            self._strand()
        elif flags & ENDS_DATAGRAM:
            self._deliver(b"".join(self._datagram))
            self._counts.size += self._datagram_bytes
            self._counts.n_written += len(self._datagram)
            self._datagram, self._datagram_bytes = [], 0

    def _strand(self) -> None:
        self._counts.n_stranded += len(self._datagram)
        self._datagram, self._datagram_bytes = [], 0
