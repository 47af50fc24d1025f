# SPDX-License-Identifier: GPL-3.0-or-later
"""A line each second on how a station is doing."""

import dataclasses

from ..units import counted
from .station import Counts, Station

_PERIOD_S = 1.0


class Status:
    def __init__(self, station: Station, now: float) -> None:
        self._station = station
        self._before, self._since = Counts(), now
        self._last_line = ""

    def line(self, now: float) -> str | None:
        """The line that is due, if one is. The reason why the link is down is given only once."""
        if now - self._since < _PERIOD_S:
            return None
        counts = dataclasses.replace(self._station.counts)
        pairs = zip(dataclasses.astuple(counts), dataclasses.astuple(self._before), strict=True)
        new = Counts(*(total - before for total, before in pairs))
        is_up = self._station.is_up(now)
        line = self._traffic(new, now - self._since) if is_up else f"down: {self._why(new, now)}"
        is_news = is_up or line != self._last_line
        self._before, self._since, self._last_line = counts, now, line
        return line if is_news else None

    def totals(self) -> str:
        """A line on the whole run."""
        out = counted(self._station.counts.bytes_confirmed, "byte")
        received = counted(self._station.counts.bytes_received, "byte")
        return f"in all, out {out}; in {received}; {self._losses()}"

    def _losses(self) -> str:
        station = self._station
        return f"{station.sender.n_abandoned:,} given up, {station.queue.n_dropped:,} dropped"

    def _traffic(self, new: Counts, seconds: float) -> str:
        station = self._station
        sent, received = (8e-6 * n / seconds for n in (new.bytes_confirmed, new.bytes_received))
        lost = new.n_lost / max(new.n_lost + new.n_delivered, 1)
        return (
            f"out {sent:.2f} Mbit/s, {station.far_snr_db:.0f} dB, {station.rate.best}, "
            f"{lost:.0%} lost; in {received:.2f} Mbit/s, {station.snr_db or 0:.0f} dB; "
            f"{self._losses()}"
        )

    def _why(self, new: Counts, now: float) -> str:
        if self._station.hears(now):
            return "the far end is heard, but does not hear this one"
        if new.n_own:
            return "this station hears itself, and not the far end"
        if new.n_unusable:
            return "bursts arrive, but are too weak, of another --profile, or not from net"
        return "nothing is heard"
