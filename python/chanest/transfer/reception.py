# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that receives bursts."""

import contextlib
from collections.abc import Iterator

from gnuradio import gr

from .._chanest import profile
from ..link import link_rx
from ..rate_conversion import RateConversion
from ..recordings import RecordingSource, SampleInput
from ..recordings.stream import POLL_S
from .report import Burst

_QUEUE_LEN = 1024  # at most 64 MiB, in packets of the largest size

Batch = list[tuple[Burst, bytes | None]]


class Reception:
    """Decodes `samples`. Each burst's times and offset refer to them, and not to the link."""

    def __init__(self, samples: SampleInput, link: profile, conversion: RateConversion) -> None:
        self._conversion = conversion
        self._link = link_rx(link, queue_len=_QUEUE_LEN)
        self.source = RecordingSource(samples, conversion.receive_padding)

    @contextlib.contextmanager
    def running(self) -> Iterator[Iterator[Batch]]:
        """Start, and give a list of (burst, packet or None) at least ten times a second.

        The lists end after the input's last burst; `source.check()` then tells of a fault in it.
        """
        chain = [self.source, *self._conversion.receive_blocks(), self._link]
        graph = gr.top_block("rx")
        graph.connect(*chain)
        graph.start()
        try:
            yield self._batches()
        finally:
            graph.stop()
            graph.wait()

    def _batches(self) -> Iterator[Batch]:
        conversion = self._conversion
        while (batch := self._link.take(POLL_S)) is not None:
            if not conversion.is_identity:
                for burst, _ in batch:
                    burst["sample"] = conversion.radio_sample(burst["sample"])
                    burst["n_samples"] = conversion.radio_sample(burst["n_samples"])
                    burst["cfo_hz"] += conversion.offset_hz or 0
            yield batch
