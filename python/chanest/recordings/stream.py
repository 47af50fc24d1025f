# SPDX-License-Identifier: GPL-3.0-or-later
"""What recordings, pipes and radios have in common for the code that reads them."""

import abc
import contextlib
from collections.abc import Iterator
from typing import Protocol

import numpy as np

POLL_S = 0.1


class SampleReader(Protocol):
    """One pass over a `SampleInput`."""

    ended: bool

    def read_into(self, out: np.ndarray, timeout_s: float | None = None) -> int:
        """Put samples into the contiguous `out` and return their number.

        A file fills `out` until its end. A live input may not, and gives 0 after `timeout_s`.
        """

    def close(self) -> None: ...


class SampleInput(abc.ABC):
    """Samples that can be read in order."""

    name: str
    sample_rate: float | None
    #: The frequency in hertz to which the radio was tuned, if it is known.
    frequency: float | None
    #: Set by `finish`.
    finishing = False
    #: With more than one, every array of samples is [sample, antenna].
    antennas = 1

    @abc.abstractmethod
    def reader(self) -> SampleReader:
        """Start reading. A file can be read many times; a pipe or a radio once."""

    @property
    def is_complex(self) -> bool:
        """True for IQ, false for real audio."""
        return True

    @property
    def dtype(self) -> type[np.generic]:
        """complex64 for IQ, float32 for real audio."""
        return np.complex64 if self.is_complex else np.float32

    @property
    def n_samples(self) -> int | None:
        """The length in samples; None for a pipe or a radio."""
        return None

    def empty(self, count: int) -> np.ndarray:
        """Room for `count` samples."""
        return np.empty(count if self.antennas == 1 else (count, self.antennas), self.dtype)

    def finish(self) -> None:
        """Make the input end after what has arrived. Safe in a signal handler or another thread."""
        self.finishing = True

    def chunks(self, size: int = 1 << 16) -> Iterator[np.ndarray]:
        """New arrays of `size` samples, the last one shorter."""
        with contextlib.closing(self.reader()) as reader:
            while not reader.ended:
                samples, count = self.empty(size), 0
                try:
                    while count < size and not reader.ended:
                        count += reader.read_into(samples[count:], POLL_S)
                except Exception:
                    if count:  # what came before a fault is still good
                        yield samples[:count]
                    raise
                if count:
                    yield samples[:count]
