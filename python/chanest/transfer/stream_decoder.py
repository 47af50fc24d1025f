# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream's packets back to its datagrams, in order."""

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
#: This many packets in a row that do not continue the stream mean that its transmitter has
#: restarted. Fewer are taken for another transmitter's.
_STRAYS_TO_RESTART = 8


class StreamPacket(NamedTuple):
    stream_id: bytes
    first: int
    symbol_id: int
    #: 0 unless this is a repair packet.
    n_pieces: int
    body: bytes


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
class _Window:
    first: int
    #: The pieces that were handed on or given up.
    n_done: int = 0
    #: Known from the first repair packet on.
    n_pieces: int = 0
    width: int = 0
    pieces: dict[int, bytes] = field(default_factory=dict)
    repair: dict[int, bytes] = field(default_factory=dict)


class StreamDecoder:
    """Calls `deliver` with each datagram, as soon as all before it are there or are lost for good.

    The link keeps packets in order, so a packet of a later window ends the hope for this one.
    """

    def __init__(self, deliver: Callable[[bytes], object]) -> None:
        #: Bytes that were delivered.
        self.size = 0
        #: Pieces that were lost, those before the first one heard included, and that were rebuilt.
        self.n_lost = self.n_repaired = 0
        self.n_ignored = 0
        self.ignored_because = ""
        #: Whether the transmitter has said that the stream is over.
        self.ended = False
        self._deliver = deliver
        self._id: bytes | None = None
        self._window = _Window(0)
        self._strays: list[StreamPacket] = []
        self._datagram: bytearray | None = None

    def add(self, packet: StreamPacket) -> None:
        window = self._window
        ahead = (packet.first - window.first) % NUMBERS
        if packet.stream_id == self._id and (ahead == 0 or window.n_done <= ahead < NUMBERS // 2):
            self._ignore(len(self._strays), "they are of another stream")
            self._strays.clear()
            self._accept(packet)
            return
        self._strays.append(packet)
        if self._id is None or self.ended or len(self._strays) == _STRAYS_TO_RESTART:
            self._restart()

    def give_up(self) -> None:
        """Hand on all that waits for lost packets. Call it when no more are coming."""
        if self._strays:
            self._restart()
        self._advance(skip_to=self._known_end())

    def _restart(self) -> None:
        strays, self._strays = self._strays, []
        kept = [packet for packet in strays if packet.stream_id == strays[-1].stream_id]
        self._ignore(len(strays) - len(kept), "they are of another stream")
        self._advance(skip_to=self._known_end())
        self._lose(kept[0].first if kept[0].stream_id != self._id else 0)
        self._id, self._window = kept[0].stream_id, _Window(kept[0].first)
        self._datagram, self.ended = None, False
        for packet in kept:
            if (packet.first - self._window.first) % NUMBERS < NUMBERS // 2:
                self._accept(packet)

    def _accept(self, packet: StreamPacket) -> None:
        if ahead := (packet.first - self._window.first) % NUMBERS:
            self._advance(skip_to=self._known_end())
            self._lose(max(ahead - self._window.n_done, 0))
            self._window = _Window(packet.first)
        window = self._window
        if window.n_done < packet.n_pieces:
            self._add_repair(packet)
        elif packet.body and not packet.n_pieces:
            window.pieces.setdefault(packet.symbol_id, packet.body)
        self._advance()

    def _add_repair(self, packet: StreamPacket) -> None:
        window = self._window
        if not window.repair:
            window.n_pieces, window.width = packet.n_pieces, len(packet.body)
        if (packet.n_pieces, len(packet.body)) != (window.n_pieces, window.width) or any(
            index >= window.n_pieces or LENGTH_BYTES + len(piece) > window.width
            for index, piece in window.pieces.items()
        ):
            self._ignore(1, "a repair packet does not fit its window")
            return
        surplus = len(window.pieces) + len(window.repair) + 1 - window.n_pieces
        if surplus <= erasure_code.SPARE_SYMBOLS and packet.symbol_id not in window.repair:
            window.repair[packet.symbol_id] = packet.body
            if surplus >= 0:
                self._rebuild(window)

    def _rebuild(self, window: _Window) -> None:
        repair = np.frombuffer(b"".join(window.repair.values()), np.uint8).reshape(-1, window.width)
        symbols = np.concatenate([as_symbols(window.pieces.values(), window.width), repair])
        try:
            source = erasure_code.decode(window.n_pieces, [*window.pieces, *window.repair], symbols)
        except InputError as error:
            self._ignore(1, str(error))
            return
        if source is None:
            return
        for index in range(window.n_done, window.n_pieces):
            symbol = source[index].tobytes()
            length = int.from_bytes(symbol[:LENGTH_BYTES], "big")
            if index not in window.pieces and 0 < length <= window.width - LENGTH_BYTES:
                window.pieces[index] = symbol[LENGTH_BYTES : LENGTH_BYTES + length]
                self.n_repaired += 1

    def _known_end(self) -> int:
        return max(self._window.n_pieces, max(self._window.pieces, default=-1) + 1)

    def _advance(self, skip_to: int = 0) -> None:
        window = self._window
        while (piece := window.pieces.get(window.n_done)) or window.n_done < skip_to:
            window.n_done += 1
            if piece:
                self._join(piece)
            else:
                self._lose(1)

    def _lose(self, count: int) -> None:
        if count:
            self.n_lost += count
            self._datagram = None

    def _join(self, piece: bytes) -> None:
        flags = piece[0]
        self.ended = bool(flags & ENDS_STREAM)
        if flags & STARTS_DATAGRAM:
            self._datagram = bytearray()
        if self._datagram is None:
            return
        self._datagram += piece[1:]
        if len(self._datagram) > MAX_DATAGRAM_BYTES:
            self._lose(1)
        elif flags & ENDS_DATAGRAM:
            datagram, self._datagram = bytes(self._datagram), None
            self.size += len(datagram)
            self._deliver(datagram)

    def _ignore(self, count: int, reason: str) -> None:
        if count:
            self.n_ignored += count
            self.ignored_because = self.ignored_because or reason
