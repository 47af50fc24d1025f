# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of the link: IP packets and bursts in, bursts and IP packets out."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from ..transfer.report import Burst
from .arq import ArqReceiver, ArqSender, Payload
from .fair_queue import FairQueue
from .frames import MAX_PAYLOAD_BYTES, MTU, NUMBERS, Frame, join_packets, parse_frame, split_packets
from .rate_control import RateControl

#: What may wait, in air time. TCP keeps a link full if this is a round trip or more.
_QUEUE_S = 0.1
_MIN_QUEUE_BYTES = 6 * MTU  # TCP needs four packets on their way to notice a loss quickly
#: While a payload is unconfirmed at either end, an idle transmitter reports this often.
_REPORT_S = 0.01
#: A report goes out in the sturdiest mode this often, so that some arrive when the SNR collapses.
#: Below 1.25 MS/s it goes out less often, to keep to this share of the air time.
_BEACON_S, _BEACON_SHARE = 0.1, 0.02
#: After this many beacons' time without a report, the far end is taken to be gone.
_BEACONS_MISSED = 30
#: Up to this size, a payload with none behind it takes the sturdiest mode: the air is free, and a
#: repeat would cost more time.
_SHORT_PAYLOAD_BYTES = 256
#: After this many attempts, each one more goes twice as many rungs down: 1, 2, 4 and so on.
_BOLD_ATTEMPTS = 2
#: The weight of a burst in the SNR, which leaves 1 dB of flat fading's 5.6.
_SNR_WEIGHT = 1 / 16
_SNR_LIMIT_DB = 60


@dataclass
class Counts:
    """Totals since the start."""

    bytes_confirmed: int = 0
    bytes_received: int = 0
    #: Bursts with a payload, by what the far end has reported.
    n_delivered: int = 0
    n_lost: int = 0
    #: Bursts that were heard but were damaged or no frames; frames that this station sent itself.
    n_unusable: int = 0
    n_own: int = 0


class Station:
    """`air_time_s(length, mode)` is what a burst takes. Times are seconds on any steady clock."""

    def __init__(
        self, air_time_s: Callable[[int, str], float], rng: random.Random | None = None
    ) -> None:
        rng = rng or random.Random()
        self.counts = Counts()
        self.queue = FairQueue()
        self.rate = RateControl(air_time_s, rng)
        self.sender = ArqSender()
        #: The far end's signal here, and this end's there. None until known.
        self.snr_db: float | None = None
        self.far_snr_db: float | None = None
        self._receiver = ArqReceiver()
        self._session, self._far_session = rng.randrange(1, 1 << 32), 0
        beacon_air_s = air_time_s(len(self._frame(None).pack()), self.rate.sturdiest)
        self._beacon_s = max(_BEACON_S, beacon_air_s / _BEACON_SHARE)
        self._last_burst = self._last_beacon = self._last_heard = self._last_report = -math.inf
        self._owes_report = False

    def hears(self, now: float) -> bool:
        """Whether the far end's frames arrive."""
        return now - self._last_heard < _BEACONS_MISSED * self._beacon_s

    def is_up(self, now: float) -> bool:
        """Whether they also say that this end's do."""
        return now - self._last_report < _BEACONS_MISSED * self._beacon_s

    def enqueue(self, packet: bytes) -> None:
        """Take an IP packet to send."""
        if not 0 < len(packet) <= MTU:
            self.queue.n_dropped += 1
            return
        self.queue.put(packet)
        self.queue.trim(max(_QUEUE_S * self.rate.bytes_per_s, _MIN_QUEUE_BYTES))

    def next_burst(self, now: float) -> tuple[bytes, str] | None:
        """The packet to send now and its mode, if there is one. Ask when the air is nearly free."""
        if not self.is_up(now):
            self.queue.trim(0)
            self.sender.abandon_all()
        payload = None
        if now - self._last_beacon < self._beacon_s:
            payload = self._next_payload()
            is_waiting = self._owes_report or self.sender.oldest != self.sender.next_sequence
            if not payload and not (is_waiting and now - self._last_burst >= _REPORT_S):
                return None
        mode = self._mode_for(payload)
        packet = self._frame(payload).pack()
        self.sender.note_burst(payload, mode)
        self._last_burst, self._owes_report = now, False
        if mode == self.rate.sturdiest:
            self._last_beacon = now
        return packet, mode

    def receive(self, burst: Burst, packet: bytes | None, now: float) -> list[bytes]:
        """Take a burst that was heard. Returns the IP packets that are now due."""
        frame = None if packet is None else parse_frame(packet)
        if frame and frame.session == self._session:
            self.counts.n_own += 1
            return []
        if burst["header_ok"] and math.isfinite(burst["snr_db"]):
            snr_db = min(max(burst["snr_db"], -_SNR_LIMIT_DB), _SNR_LIMIT_DB)
            before = self.snr_db if self.snr_db is not None and self.hears(now) else snr_db
            self.snr_db = before + _SNR_WEIGHT * (snr_db - before)
        if frame is None:
            self.counts.n_unusable += 1
            return []
        self._last_heard = now
        if frame.session != self._far_session:
            self._far_session, self._receiver = frame.session, ArqReceiver()
        if frame.far_session == self._session:
            self._take_report(frame, now)
        self._owes_report |= bool(frame.payload) or frame.oldest != frame.sequence
        packets = [p for payload in self._receiver.add(frame) for p in split_packets(payload)]
        self.counts.bytes_received += sum(map(len, packets))
        return packets

    def _next_payload(self) -> Payload | None:
        payload = self.sender.next_repeat()
        if not payload and self.queue.size and self.sender.has_room:
            payload = self.sender.add(join_packets(self.queue.take(MAX_PAYLOAD_BYTES)))
        return payload

    def _mode_for(self, payload: Payload | None) -> str:
        if not payload or (len(payload.data) <= _SHORT_PAYLOAD_BYTES and not self.queue.size):
            return self.rate.sturdiest
        if payload.attempts < _BOLD_ATTEMPTS:
            return self.rate.choose()
        return self.rate.below_best(2 ** (payload.attempts - _BOLD_ATTEMPTS))

    def _frame(self, payload: Payload | None) -> Frame:
        sender = self.sender
        return Frame(
            session=self._session,
            far_session=self._far_session,
            number=sender.next_number % NUMBERS,
            sequence=(payload.sequence if payload else sender.next_sequence) % NUMBERS,
            oldest=sender.oldest % NUMBERS,
            last_heard=self._receiver.last_heard,
            history=self._receiver.history,
            snr_db=round(self.snr_db or 0),
            payload=payload.data if payload else b"",
        )

    def _take_report(self, frame: Frame, now: float) -> None:
        for payload, mode, delivered in self.sender.take_report(frame):
            if len(payload.data) > _SHORT_PAYLOAD_BYTES:  # short ones fare differently
                self.rate.count(mode, delivered)
            self.counts.n_delivered += delivered
            self.counts.n_lost += not delivered
            self.counts.bytes_confirmed += delivered * sum(map(len, split_packets(payload.data)))
        self.rate.update(frame.snr_db, now)
        self.far_snr_db, self._last_report = frame.snr_db, now
