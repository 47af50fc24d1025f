# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples that are held back, so that a pipe or a radio can be decoded more than once."""

import numpy as np

from ..recordings import Recording, SampleInput
from ..recordings.stream import POLL_S, SampleReader

_GATHER_S = 0.02  # a pipe is read until the time is up, so this is what it delays a live stream by


class Backlog:
    """Reads `samples`, and holds what it has read until that is dropped or replayed.

    A fault in the input ends it, and is kept for `check()`.
    """

    def __init__(self, samples: SampleInput) -> None:
        self.name, self.sample_rate = samples.name, samples.sample_rate
        self.datatype = samples.encoding.datatype if isinstance(samples, Recording) else "cf32"
        self.is_live = samples.n_samples is None
        #: The input's samples that have been read, and the number of the first that is held.
        self.n_read = self.first = 0
        self.ended = False
        self.antennas, self._empty = samples.antennas, samples.empty
        self._buffer = self._empty(0)
        self._reader = samples.reader()
        self._error: Exception | None = None

    @property
    def held(self) -> np.ndarray:
        return self._buffer[: self.n_read - self.first]

    def hold(self, count: int) -> int:
        """Read and hold up to `count` more samples, waiting briefly. Returns how many came."""
        held = self.held
        if len(self._buffer) < len(held) + count:
            self._buffer = self._empty(len(held) + count)
            self._buffer[: len(held)] = held
        return self.read_into(self._buffer[len(held) : len(held) + count], POLL_S)

    def drop_before(self, sample: int) -> None:
        if sample > self.first:
            kept = self.held[sample - self.first :]
            self._buffer[: len(kept)] = kept
            self.first = sample

    def window(self) -> "Replay":
        """What is held, as an input of its own."""
        return Replay(self, None)

    def replay(self) -> "Replay":
        """What is held and then the rest of the input, of which no more is held."""
        replay = Replay(self, self)
        self._buffer = self._empty(0)
        return replay

    def read_into(self, out: np.ndarray, timeout_s: float | None = None) -> int:
        try:
            count = self._reader.read_into(out, timeout_s)
        except Exception as error:
            self._error, self.ended = error, True
            return 0
        self.n_read += count
        self.ended = self._reader.ended
        return count

    def check(self) -> None:
        """Raise the error that ended the input early, if one did."""
        if self._error:
            raise self._error

    def close(self) -> None:
        self._reader.close()


class Replay(SampleInput):
    """One pass over a backlog's samples, from the input's sample `first`, and then over `rest`."""

    def __init__(self, backlog: Backlog, rest: SampleReader | None) -> None:
        self.name, self.sample_rate, self.frequency = backlog.name, backlog.sample_rate, None
        self.first, self.antennas = backlog.first, backlog.antennas
        self.ended = False
        self._held, self._rest = backlog.held, rest

    def reader(self) -> SampleReader:
        return self

    def read_into(self, out: np.ndarray, timeout_s: float | None = None) -> int:
        if count := min(len(out), len(self._held)):
            out[:count], self._held = self._held[:count], self._held[count:]
            return count
        self._held = np.empty(0, np.complex64)  # even an empty view keeps its memory
        if self._rest and not self._rest.ended:
            return self._rest.read_into(out, min(timeout_s or _GATHER_S, _GATHER_S))
        self.ended = True
        return 0

    def close(self) -> None:
        """The backlog's owner closes the input."""
