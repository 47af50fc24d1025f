# SPDX-License-Identifier: GPL-3.0-or-later
"""Selective repeat, with a bound on the repeats.

Each burst has a number of its own, and the link keeps bursts in order. One that is missing before
the last one heard is therefore lost for certain, and no timer is needed.
"""

from collections import deque
from dataclasses import dataclass

from .frames import HISTORY_BITS, NUMBERS, Frame

#: Payloads from the oldest unconfirmed to the newest: a second at the top rate of 1.25 MS/s.
WINDOW = 256
#: Even if every other burst is lost, only one payload in 256 is left to TCP.
MAX_ATTEMPTS = 8


@dataclass
class Payload:
    sequence: int
    data: bytes
    attempts: int = 0


class ArqSender:
    """Keeps each payload until it is confirmed or given up."""

    def __init__(self) -> None:
        self.next_number = self.next_sequence = 0
        self.n_abandoned = 0
        self._unconfirmed: dict[int, Payload] = {}
        self._in_flight: deque[tuple[int, Payload, str]] = deque()
        self._to_repeat: deque[Payload] = deque()

    @property
    def oldest(self) -> int:
        return next(iter(self._unconfirmed), self.next_sequence)

    @property
    def has_room(self) -> bool:
        return self.next_sequence - self.oldest < WINDOW

    def add(self, data: bytes) -> Payload:
        payload = self._unconfirmed[self.next_sequence] = Payload(self.next_sequence, data)
        self.next_sequence += 1
        return payload

    def next_repeat(self) -> Payload | None:
        return self._to_repeat.popleft() if self._to_repeat else None

    def note_burst(self, payload: Payload | None, mode: str) -> None:
        """The burst `next_number` is going out."""
        if payload:
            payload.attempts += 1
            self._in_flight.append((self.next_number, payload, mode))
        self.next_number += 1

    def take_report(self, frame: Frame) -> list[tuple[Payload, str, bool]]:
        """Returns the payload, the mode and the outcome of each burst that the report settles."""
        last_heard = self.next_number - 1 - (self.next_number - 1 - frame.last_heard) % NUMBERS
        outcomes = []
        while self._in_flight and self._in_flight[0][0] <= last_heard:
            number, payload, mode = self._in_flight.popleft()
            delivered = bool(frame.history >> (last_heard - number) & 1)
            if last_heard - number < HISTORY_BITS:
                outcomes.append((payload, mode, delivered))
            if delivered or payload.attempts == MAX_ATTEMPTS:
                del self._unconfirmed[payload.sequence]
                self.n_abandoned += not delivered
            else:
                self._to_repeat.append(payload)
        return outcomes

    def abandon_all(self) -> None:
        self.n_abandoned += len(self._unconfirmed)
        self._unconfirmed.clear()
        self._in_flight.clear()
        self._to_repeat.clear()


class ArqReceiver:
    """Notes which bursts were heard, and puts their payloads in order."""

    def __init__(self) -> None:
        self.last_heard = self.history = 0
        self._next = 0
        self._held: dict[int, bytes] = {}

    def add(self, frame: Frame) -> list[bytes]:
        """The payloads that `frame` sets free."""
        step = min((frame.number - self.last_heard) % NUMBERS, HISTORY_BITS)
        self.history = (self.history << step | 1) % (1 << HISTORY_BITS)
        self.last_heard = frame.number

        # Every frame says where its sender is, so no forged one has an effect beyond the next.
        freed = []
        if (self._next - frame.oldest) % NUMBERS > WINDOW:
            by_age = sorted(self._held, key=lambda sequence: (sequence - self._next) % NUMBERS)
            freed = [self._held.pop(s) for s in by_age if (s - frame.oldest) % NUMBERS >= WINDOW]
            self._next = frame.oldest
        if frame.payload and (frame.sequence - self._next) % NUMBERS < WINDOW:
            self._held[frame.sequence] = frame.payload
        while self._next in self._held:
            freed.append(self._held.pop(self._next))
            self._next = (self._next + 1) % NUMBERS
        return freed
