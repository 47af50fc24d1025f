# SPDX-License-Identifier: GPL-3.0-or-later
"""The link test: random packets through a scenario to one receiver, counted."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import _chanest
from ..channel import apply_channel
from ..errors import InputError
from ..parallel import Pool, seeded_rng
from ..transfer import HEADER_BYTES
from . import gnuradio_peer, liquid_peer, own_estimator
from .link_modem import KnownChannelModem, LinkModem
from .modem import Modem
from .scenario import Scenario, draw_paths, propagate

#: `link_rx` with one estimator swapped for a plain one: the options that do it, by waveform
PLAIN_RECEIVERS: dict[str, dict[str, dict[str, Any]]] = {
    "ksp": {
        "no-em": {"em_iterations": 0},
        "one-pass": {"max_passes": 1},
        "no-feedback": {"code_aided": False},
        "no-smoothing": {"smooth": False},
        "pilots-only": {"em_iterations": 0, "smooth": False},
        "no-wide-search": {"wide_search": False},
    },
    "cp": {
        "one-pass": {"max_passes": 1},
        "no-feedback": {"code_aided": False},
        "one-tap": {"one_tap": True},
        "no-wide-search": {"wide_search": False},
    },
}
PEERS = ("gnuradio", "liquid")
BATCH_PACKETS = 100
BATCH_BYTES = 100_000


def receivers_for(profile: _chanest.profile) -> list[str]:
    return ["chanest", *PLAIN_RECEIVERS[profile.waveform], "known-channel", *PEERS]


@dataclass(frozen=True)
class Point:
    """One measurement. Points with one `seed` meet the same fading."""

    receiver: str
    profile: _chanest.profile
    scenario: Scenario
    packets: int = 300
    seed: int = 0

    @property
    def bytes_sent(self) -> int:
        """The link's packets are as long as those of `chanest tx`, which adds a file header."""
        return self.scenario.packet_size + (0 if self.receiver in PEERS else HEADER_BYTES)

    def check(self) -> None:
        """Raise InputError for whatever would fail later, on a worker."""
        scenario = self.scenario
        if own_estimator.is_own(self.receiver):
            own_estimator.load(self.receiver, self.profile)
        elif self.receiver not in (known := receivers_for(self.profile)):
            raise InputError(
                f"no receiver '{self.receiver}' for this profile: {', '.join(known)}, "
                "or your own as FILE.py:CLASS"
            )
        if self.receiver in PEERS and scenario.mcs != Scenario.mcs:
            raise InputError(f"the peers send QPSK, so compare them at {Scenario.mcs}")
        if scenario.antennas > 1 and (
            self.receiver in PEERS or own_estimator.is_own(self.receiver)
        ):
            raise InputError(f"{self.receiver} takes one antenna")
        if self.receiver == "liquid":
            liquid_peer.library()
        if self.receiver == "gnuradio" and scenario.packet_size > gnuradio_peer.MAX_PACKET_BYTES:
            raise InputError(f"GNU Radio's peer takes up to {gnuradio_peer.MAX_PACKET_BYTES} bytes")
        if abs(scenario.snr_db) > 200:
            raise InputError("snr_db must be within +-200")
        names = ("doppler_hz", "snr_db", "cfo_hz", "clock_ppm", "antennas")
        try:
            paths = draw_paths(scenario, seeded_rng("channel", self.seed))
            self.profile.burst_len(self.bytes_sent, scenario.mcs)
            apply_channel(
                [], scenario.sample_rate, paths, **{n: getattr(scenario, n) for n in names}
            )
        except ValueError as error:
            raise InputError(str(error)) from None


@dataclass
class Tally:
    sent: int = 0
    delivered: int = 0
    #: Packets that passed the receiver's check and are not what was sent
    wrong: int = 0
    #: One value for each burst whose header was read: "ber", "channel_mse" and so on
    values: defaultdict[str, list[float]] = field(default_factory=lambda: defaultdict(list))

    def add(self, other: "Tally") -> None:
        self.sent += other.sent
        self.delivered += other.delivered
        self.wrong += other.wrong
        for name, values in other.values.items():
            self.values[name] += values


def measure(
    points: Sequence[Point], pool: Pool, *, detailed: bool = False
) -> Iterator[tuple[Point, Tally]]:
    """Yield each point with its tally as soon as it is complete, in no fixed order.

    `detailed` adds the link's bit and estimation errors, which takes about twice as long.
    """
    owners, tasks = [], []
    for point in points:
        point.check()
        size = min(max(BATCH_BYTES // point.scenario.packet_size, 1), BATCH_PACKETS)
        for first in range(0, point.packets, size):
            count = min(size, point.packets - first)
            owners.append(point)
            tasks.append(functools.partial(_run_batch, point, first, count, detailed))
    batches: defaultdict[Point, dict[int, Tally]] = defaultdict(dict)
    for index, batch in pool.completed(tasks, "link test"):
        point = owners[index]
        batches[point][index] = batch
        if sum(batch.sent for batch in batches[point].values()) == point.packets:
            total = Tally()
            for _, batch in sorted(batches.pop(point).items()):
                total.add(batch)
            yield point, total


def _make_modem(point: Point, first: int, detailed: bool) -> Modem:
    if point.receiver == "liquid":
        return liquid_peer.LiquidModem()
    if point.receiver == "gnuradio":
        return gnuradio_peer.GnuRadioModem()
    if point.receiver == "known-channel":
        rng = seeded_rng("noise", point.seed, first)
        return KnownChannelModem(point.profile, point.scenario, rng)
    if own_estimator.is_own(point.receiver):
        return own_estimator.OwnEstimatorModem(
            point.profile, point.scenario.mcs, point.receiver, detailed=detailed
        )
    options = PLAIN_RECEIVERS[point.profile.waveform].get(point.receiver, {})
    return LinkModem(point.profile, point.scenario.mcs, detailed=detailed, **options)


def _run_batch(point: Point, first: int, count: int, detailed: bool) -> Tally:
    """Packets `first` to `first + count` of a point, to a receiver that has just started."""
    rng = seeded_rng("packets", point.seed, first)
    packets = [rng.bytes(point.bytes_sent) for _ in range(count)]
    modem = _make_modem(point, first, detailed)
    rng = seeded_rng("channel", point.seed, first)
    capture = propagate(modem.transmit(packets), point.scenario, rng)

    tally, delivered = Tally(sent=count), set()
    for reception in modem.receive(capture):
        if reception.index is not None and reception.packet == packets[reception.index]:
            delivered.add(reception.index)
        elif reception.packet is not None and reception.packet not in packets:
            tally.wrong += 1
        if reception.bits:
            tally.values["ber"].append(reception.bit_errors / reception.bits)
        for name, value in reception.values.items():
            tally.values[name].append(value)
    tally.delivered = len(delivered)
    return tally
