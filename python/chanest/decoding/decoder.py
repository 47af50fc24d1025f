# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that receives bursts, once it is told how to read its input."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from gnuradio import blocks, gr

from .._chanest import profile
from ..link import link_rx
from ..rate_conversion import RateConversion
from ..recordings import RecordingSource
from ..recordings.stream import POLL_S
from .backlog import Replay

_QUEUE_LEN = 1024  # at most 64 MiB, in packets of the largest size
#: In link rates: the room between the built-in profiles' last carrier and the filter's edge.
_CARRIER_SLACK = 0.04

Batch = list[tuple[dict[str, Any], bytes | None]]


@dataclass(frozen=True)
class Reading:
    """One way to decode an input."""

    #: At the conversion's link rate.
    profile: profile
    conversion: RateConversion
    #: The spectrum is to be turned over, after the conversion.
    mirrored: bool = False

    def carriers_hz(self, batch: Batch) -> list[float]:
        """Where in the input's spectrum the bursts lie whose headers were read."""
        side = -1 if self.mirrored else 1
        return [side * burst["cfo_hz"] for burst, _ in batch if has_header(burst)]


def has_header(burst: dict[str, Any]) -> bool:
    """Whether the header's CRC held. `header_ok` is also false for a burst that was cut short."""
    return bool(burst["length"])


class Decoder:
    """Decodes `samples`. Each burst's times and offset refer to the input, and not to the link.

    The offset of a mirrored burst is the one that it had before it was mirrored.
    """

    def __init__(
        self,
        samples: Replay,
        reading: Reading,
        *,
        is_trial: bool = False,
        channel_estimates: bool = False,
    ) -> None:
        self._reading, self._conversion, self._first = reading, reading.conversion, samples.first
        self._source = RecordingSource(samples)
        self._follows_carriers = self._conversion.seeks_carrier and not is_trial
        self._converters = [self._conversion.receive_blocks() for _ in range(samples.antennas)]
        # A trial ends at its first packet, so it must not run far ahead.
        self._link = link_rx(
            reading.profile,
            queue_len=2 if is_trial else _QUEUE_LEN,
            antennas=samples.antennas,
            channel_estimates=channel_estimates,
        )

    @contextlib.contextmanager
    def running(self) -> Iterator[Iterator[Batch]]:
        """Start, and give a list of (burst, packet or None) at least ten times a second."""
        graph = gr.top_block("rx")
        for port, converters in enumerate(self._converters):
            mirror = [blocks.conjugate_cc()] if self._reading.mirrored else []
            graph.connect((self._source, port), *converters, *mirror, (self._link, port))
        graph.start()
        try:
            yield self._batches()
        finally:
            graph.stop()
            graph.wait()

    def _batches(self) -> Iterator[Batch]:
        conversion = self._conversion
        offset_hz = (conversion.offset_hz or 0) * (-1 if self._reading.mirrored else 1)
        while (batch := self._link.take(POLL_S)) is not None:
            if self._first or not conversion.is_identity:
                for burst, _ in batch:
                    burst["sample"] = self._first + conversion.radio_sample(burst["sample"])
                    burst["n_samples"] = conversion.radio_sample(burst["n_samples"])
                    burst["cfo_hz"] += offset_hz
            if self._follows_carriers:
                self._widen(self._reading.carriers_hz(batch))
            yield batch

    def _widen(self, carriers_hz: list[float]) -> None:
        """Open the filter for a carrier that has drifted, or for a second transmitter's."""
        low, high = self._conversion.carriers_hz
        slack = _CARRIER_SLACK * self._conversion.link_rate
        if any(not low - slack <= carrier <= high + slack for carrier in carriers_hz):
            span = min(low, *carriers_hz), max(high, *carriers_hz)
            self._conversion = self._conversion.passing(*span)
            for *_, resampler in self._converters:
                resampler.set_taps(self._conversion.receive_taps().tolist())
