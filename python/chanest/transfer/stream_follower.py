# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeping to one sender's stream, and moving on to the next when that one is over.

A transmitter that has restarted and a second one look alike: each brings a new id. What tells them
apart is whether the old stream goes on, so a newcomer's packets are held until that is known.
"""

from collections import deque
from collections.abc import Callable

from .stream_decoder import (
    MAX_WAITING_BYTES,
    StreamCounts,
    StreamDecoder,
    StreamPacket,
    held_size,
)

#: Of earlier streams, and of other senders. An id that is forgotten counts as new.
REMEMBERED_IDS = 4096


def _remember(ids: dict[bytes, int], stream_id: bytes, position: int = 0) -> None:
    ids[stream_id] = position
    if len(ids) > REMEMBERED_IDS:
        del ids[next(iter(ids))]


class StreamFollower:
    """Calls `deliver` with the datagrams of one stream after another, and never of two at once.

    With `only_one`, no stream is followed after one that has reached its end.
    """

    def __init__(self, deliver: Callable[[bytes], object], *, only_one: bool = False) -> None:
        #: Of all the streams that were followed.
        self.counts = StreamCounts()
        #: Streams that were left before their end, for one that came later.
        self.n_cut = 0
        #: The stream that is being followed. Before the first packet it is an empty one.
        self.decoder = StreamDecoder(deliver, self.counts)
        self._deliver, self._only_one = deliver, only_one
        self._id: bytes | None = None
        #: Where each earlier stream was left. One that comes back goes on from there.
        self._left: dict[bytes, int] = {}
        self._rivals: dict[bytes, int] = {}
        self._held: deque[StreamPacket] = deque()
        self._held_bytes = 0
        #: Packets of the streams that were followed, repeats included.
        self.n_heard = 0

    @property
    def ended(self) -> bool:
        """Whether the latest stream has reached its end."""
        return self.decoder.ended

    @property
    def is_whole(self) -> bool:
        return self.ended and not (self.counts.n_lost or self.counts.n_stranded or self.n_cut)

    def add(self, packet: StreamPacket) -> None:
        self._sort(packet)
        while self._held and (self.ended or not self._id or self._held_bytes > MAX_WAITING_BYTES):
            self._move_on()

    def give_up_sender(self) -> None:
        """Take a silent sender for gone. If it left its stream unfinished, any other will do."""
        if not self.ended:
            self._rivals.clear()
        self._move_on()

    def finish(self) -> None:
        """Hand on all that waits. Call it when no more packets will come."""
        while self._held:
            self._move_on()
        self.decoder.give_up_all()

    def _move_on(self) -> None:
        if not self._held:
            return
        self.decoder.give_up_all()
        if self.ended and self._only_one:
            self._dismiss_held()
            return
        if self._id:
            _remember(self._left, self._id, self.decoder.position)
            self.n_cut += not self.ended
        held, self._held, self._held_bytes = self._held, deque(), 0
        self._id = held[0].stream_id
        self.decoder = StreamDecoder(self._deliver, self.counts, self._left.pop(self._id, 0))
        for packet in held:
            self._sort(packet)

    def _sort(self, packet: StreamPacket) -> None:
        if packet.stream_id == self._id:
            self.n_heard += 1
            if self.decoder.add(packet):
                self._dismiss_held()
        elif packet.stream_id in self._rivals:
            self._ignore(packet)
        elif not self._is_repeat(packet):
            self._held.append(packet)
            self._held_bytes += held_size(packet.body)

    def _is_repeat(self, packet: StreamPacket) -> bool:
        left_at = self._left.get(packet.stream_id)
        return left_at is not None and packet.first_near(left_at) + packet.span <= left_at

    def _dismiss_held(self) -> None:
        while self._held:
            self._ignore(self._held.popleft())
        self._held_bytes = 0

    def _ignore(self, packet: StreamPacket) -> None:
        _remember(self._rivals, packet.stream_id)
        self.counts.ignore(f"another sender's stream is heard, with id {packet.stream_id.hex()}")
