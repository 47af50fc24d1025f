# SPDX-License-Identifier: GPL-3.0-or-later
"""Receiving bursts: first the search for how to decode them, then the flowgraph that does."""

import contextlib
from collections.abc import Generator, Iterator

from ..decoding import Backlog, Batch, Decoder
from ..radios.receiver import Receiver
from ..recordings import Recording, SampleInput
from .search import Search


class Reception:
    """Decodes `samples`. Each burst's times and offset refer to them, and not to the link."""

    def __init__(
        self, samples: SampleInput, search: Search, *, channel_estimates: bool = False
    ) -> None:
        self.search, self._channel_estimates = search, channel_estimates
        #: Counts the samples read, and keeps a fault in them for `check()`.
        self.source = Backlog(samples)
        self._radio = samples if isinstance(samples, Receiver) else None
        self._retuned = samples if isinstance(samples, Recording) and samples.retunes else None

    @contextlib.contextmanager
    def running(self) -> Iterator[Iterator[Batch]]:
        """Start, and give a list of (burst, packet or None) about ten times a second.

        The lists end after the input's last burst; `source.check()` then tells of a fault in it.
        """
        with contextlib.closing(self.source), contextlib.closing(self._batches()) as batches:
            yield map(self._stamped, batches)

    def _stamped(self, batch: Batch) -> Batch:
        """The backlog holds no tags, so the radio is asked for each burst's time and frequency."""
        for burst, _ in batch:
            burst["rx_time"], burst["rx_freq"] = (
                self._radio.time_and_frequency(burst["sample"]) if self._radio else (None, None)
            )
            if self._retuned:  # by its middle, since its start is known only to a few samples
                middle = burst["sample"] + burst["n_samples"] // 2
                burst["rx_freq"] = self._retuned.frequency_at(middle)
        return batch

    def _batches(self) -> Generator[Batch, None, None]:
        yield from self.search.run(self.source)
        if self.search.found:
            decoder = Decoder(
                self.source.replay(), self.search.found, channel_estimates=self._channel_estimates
            )
            with decoder.running() as batches:
                yield from map(self.search.unreported, batches)
