# SPDX-License-Identifier: GPL-3.0-or-later
"""A file through link_tx, the channel block and link_rx, repeated until it has all arrived.

A plain receiver listens to the same samples, for comparison.
"""

import itertools
import math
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
from .link_test import PLAIN_RECEIVERS
from .scenario import Samples

GAP = 350
MAX_ROUNDS = 8
PACKETS_A_RUN = 500
WATCHED_PACKETS = 12
#: Samples that are summed before Python sees their energy. Fewer than a gap, so no burst is cut.
ENERGY_RUN = 250
#: For each waveform, the link without its estimators
PLAIN = {"ksp": "pilots-only", "cp": "one-tap"}


@dataclass(frozen=True)
class Snapshot:
    """The first bursts of a transfer, for the picture. The lists have one item a burst."""

    received: Samples
    truth: ChannelOutput
    signal_power: float
    reports: list[dict[str, Any]]
    equalized: list[Samples]
    estimates: list[Samples]
    plain_equalized: list[Samples]


@dataclass
class SimulatedTransfer:
    """`channel` holds the arguments of `doubly_selective_channel`, all but `signal_power`."""

    profile: _chanest.profile
    mcs: str
    channel: dict[str, Any]
    #: How many packets each round sent, and how many of them arrived
    rounds: list[list[int]] = field(default_factory=list)
    #: How many of the first round the plain receiver delivered
    plain_delivered: int = 0
    reports: list[dict[str, Any]] = field(default_factory=list)
    n_samples: int = 0
    snapshot: Snapshot | None = None
    _n_runs: int = 0
    _signal_power: float = 1.0
    _sent_energy: float = 0.0
    _received_energy: float = 0.0

    @property
    def snr_db(self) -> float:
        """The mean over the fades that were met. Few fades leave it off the one that was set."""
        noise_var = self._signal_power * 10 ** (-self.channel["snr_db"] / 10)
        gain = (self._received_energy - self.n_samples * noise_var) / self._sent_energy
        return float(self.channel["snr_db"] + 10 * math.log10(max(gain, 1e-9)))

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
        # A quick estimate would be enough for the packets, and too rough for the picture.
        receiver = link_rx(profile, queue_len=2 * PACKETS_A_RUN, quick=False)
        plain_options = PLAIN_RECEIVERS[profile.waveform][PLAIN[profile.waveform]]
        plain = link_rx(profile, queue_len=2 * PACKETS_A_RUN, **plain_options)
        graph.connect(transmitter, channel, receiver)
        graph.connect(channel, plain)
        meters = [_energy_meter(graph, block) for block in (transmitter, channel)]
        received, equalized, estimates, plain_equalized = (
            blocks.vector_sink_c(width)
            for width in (1, profile.n_data, profile.n_occupied, profile.n_data)
        )
        if watched:
            graph.connect(channel, received)
            receiver.connect((receiver.detector, 0), equalized)
            receiver.connect(
                (receiver.detector, 1), blocks.null_sink(gr.sizeof_float * profile.n_data)
            )
            receiver.connect((receiver.detector, 2), estimates)
            plain.connect((plain.detector, 0), plain_equalized)
        for packet in packets:
            transmitter.send(packet)
        transmitter.finish()
        results = run_receiver(graph, receiver)
        while not self.rounds and (taken := plain.take(0)):
            self.plain_delivered += sum(packet is not None for _, packet in taken)

        reports = [report for report, _ in results]
        self.reports += reports
        self.n_samples += channel.nitems_written(0)
        self._sent_energy += sum(meters[0].data())
        self._received_energy += sum(meters[1].data())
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
                split_bursts(plain_equalized, profile.n_data),
            )
        return [packet for _, packet in results if packet is not None]


def _energy_meter(graph: gr.top_block, block: Any) -> Any:
    """A sink whose items add up to the energy of `block`'s output."""
    sink, adder = blocks.vector_sink_f(), blocks.integrate_ff(ENERGY_RUN)
    graph.connect(block, blocks.complex_to_mag_squared(), adder, sink)
    return sink
