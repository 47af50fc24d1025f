# SPDX-License-Identifier: GPL-3.0-or-later
"""A file through link_tx, the channel block and link_rx, repeated until it has all arrived."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import _chanest
from ..channel import ChannelOutput, apply_channel, burst_power
from ..link import link_rx, link_tx
from ..transfer import Assembler, OutgoingFile
from .flowgraphs import run_receiver
from .link_modem import modulate, split_bursts
from .scenario import Samples

GAP = 350
MAX_ROUNDS = 8
PACKETS_A_RUN = 500
WATCHED_PACKETS = 12


@dataclass(frozen=True)
class Snapshot:
    """The first bursts of a transfer, for the picture. The lists have one item a burst."""

    received: Samples
    truth: ChannelOutput
    signal_power: float
    reports: list[dict[str, Any]]
    equalized: list[Samples]
    estimates: list[Samples]


@dataclass
class SimulatedTransfer:
    """`channel` holds the arguments of `doubly_selective_channel`, all but `signal_power`."""

    profile: _chanest.profile
    mcs: str
    channel: dict[str, Any]
    #: How many packets each round sent, and how many of them arrived
    rounds: list[list[int]] = field(default_factory=list)
    reports: list[dict[str, Any]] = field(default_factory=list)
    n_samples: int = 0
    snapshot: Snapshot | None = None
    _n_runs: int = 0
    _signal_power: float = 1.0

    def run(
        self, outgoing: OutgoingFile, assembler: Assembler, show: Callable[[int], None]
    ) -> None:
        """Send every packet, then again those that were lost, as if asked over a return link."""
        first = list(itertools.islice(outgoing.packets(), WATCHED_PACKETS))
        self._signal_power = burst_power(modulate(self.profile, self.mcs, first)[0])
        arrived = np.zeros(outgoing.n_packets, bool)
        while not arrived.all() and len(self.rounds) < MAX_ROUNDS:
            missing, before = ~arrived, int(arrived.sum())
            packets = itertools.compress(outgoing.packets(), missing)
            while some := list(
                itertools.islice(packets, PACKETS_A_RUN if self.snapshot else WATCHED_PACKETS)
            ):
                for packet in self._run_flowgraph(some):
                    if (offset := assembler.add(packet)) is not None:
                        arrived[offset // outgoing.packet_size] = True
                show(int(arrived.sum()))
            self.rounds.append([int(missing.sum()), int(arrived.sum()) - before])

    def _run_flowgraph(self, packets: Sequence[bytes]) -> list[bytes]:
        """Each run meets new fading and noise. The first is watched."""
        profile, watched = self.profile, self.snapshot is None
        settings = self.channel | {"seed": self.channel["seed"] + self._n_runs}
        self._n_runs += 1
        graph = gr.top_block()
        transmitter = link_tx(profile, self.mcs, GAP)
        channel = _chanest.doubly_selective_channel(signal_power=self._signal_power, **settings)
        receiver = link_rx(profile, queue_len=2 * PACKETS_A_RUN)
        graph.connect(transmitter, channel, receiver)
        received, equalized, estimates = (
            blocks.vector_sink_c(width) for width in (1, profile.n_data, profile.n_occupied)
        )
        if watched:
            graph.connect(channel, received)
            receiver.connect((receiver.equalizer, 0), equalized)
            receiver.connect((receiver.equalizer, 2), estimates)
        for packet in packets:
            transmitter.send(packet)
        transmitter.finish()
        results = run_receiver(graph, receiver)

        reports = [report for report, _ in results]
        self.reports += reports
        self.n_samples += channel.nitems_written(0)
        if watched:
            # The same seed gives the same fading, whatever the signal.
            samples = np.array(received.data(), np.complex64)
            still = settings | {"clock_ppm": 0.0}
            self.snapshot = Snapshot(
                samples,
                apply_channel(np.zeros_like(samples), **still, keep_gains=True),
                self._signal_power,
                reports,
                split_bursts(equalized, profile.n_data),
                split_bursts(estimates, profile.n_occupied),
            )
        return [packet for _, packet in results if packet is not None]
