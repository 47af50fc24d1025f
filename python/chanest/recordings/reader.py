# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading a recording's samples, whatever holds them."""

import bisect
import contextlib
import hashlib
import io
import logging
import select
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import PathLike
from .encoding import Encoding
from .stream import SampleInput

log = logging.getLogger(__name__)

PIPE_BYTES = 1 << 20
_MAX_READ_BYTES = 1 << 22

#: A sample, and the frequency in hertz from it on, if that is known
Retune = tuple[int, float | None]


@dataclass
class Recording(SampleInput):
    """Where a recording's samples are and what they mean. Made by `open_recording`."""

    name: str
    encoding: Encoding
    open_bytes: Callable[[], contextlib.AbstractContextManager[Any]] = field(repr=False)
    #: The (offset, length) of each run of sample bytes; None for a pipe, read once to its end.
    extents: list[tuple[int, int]] | None
    sample_rate: float | None = None
    frequency: float | None = None
    channels: int = 1
    channel: int = 0
    sha512: str | None = None
    #: The whole SigMF metadata, for a SigMF recording.
    metadata: dict[str, Any] | None = field(default=None, repr=False)
    #: One, which is `channel`, or all the channels.
    antennas: int = 1
    #: Each later change from `frequency`, in order.
    retunes: list[Retune] = field(default_factory=list, repr=False)

    @classmethod
    def in_file(
        cls,
        path: PathLike,
        encoding: Encoding,
        extents: list[tuple[int, int]],
        sample_rate: float | None = None,
        frequency: float | None = None,
    ) -> "Recording":
        """The samples that lie at `extents` in the file `path`."""
        return cls(
            str(path),
            encoding,
            lambda: open(path, "rb", buffering=0),
            extents,
            sample_rate,
            frequency,
        )

    @property
    def is_complex(self) -> bool:
        return self.encoding.is_complex

    @property
    def frame_bytes(self) -> int:
        """The size of one sample of every channel."""
        return self.encoding.sample_bytes * self.channels

    @property
    def n_samples(self) -> int | None:
        if self.extents is None:
            return None
        return sum(length for _, length in self.extents) // self.frame_bytes

    def frequency_at(self, sample: int) -> float | None:
        """The frequency in hertz at which a sample was taken, if it is known."""
        n_before = bisect.bisect_right(self.retunes, sample, key=lambda retune: retune[0])
        return self.retunes[n_before - 1][1] if n_before else self.frequency

    def set_tunings(self, tunings: Iterable[Retune]) -> None:
        """Take `frequency` and `retunes` from segments that are in order and may repeat them."""
        n_samples = self.n_samples or 0  # a sum over all extents
        for index, (start, frequency) in enumerate(tunings):
            if index == 0 or start <= 0:
                self.frequency = frequency
            elif start >= n_samples:
                break
            elif frequency != (self.retunes[-1][1] if self.retunes else self.frequency):
                self.retunes.append((start, frequency))

    def reader(self) -> "Reader":
        return Reader(self)

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """Samples from `start` in one array: `count` of them if there are that many, or all."""
        if self.n_samples is None:
            raise InputError(f"{self.name} is a pipe, which can only be read in order")
        left = max(self.n_samples - start, 0)
        samples = self.empty(left if count is None else min(count, left))
        with contextlib.closing(Reader(self, start)) as reader:
            return samples[: reader.read_into(samples)]


class Reader:
    """One pass over a recording, from sample `start`."""

    def __init__(self, recording: Recording, start: int = 0) -> None:
        self.ended = False
        self._recording = recording
        self._stack = contextlib.ExitStack()
        self._file = self._stack.enter_context(recording.open_bytes())
        self._extents = deque(_after(recording.extents or [], start * recording.frame_bytes))
        self._left_in_extent = 0
        self._left_to_drain = PIPE_BYTES if recording.extents is None else 0
        self._partial = b""
        self._scratch = np.empty(0, np.uint8)
        self._hash = hashlib.sha512() if recording.sha512 and start == 0 else None

    def close(self) -> None:
        self._stack.close()

    def read_into(self, out: np.ndarray, timeout_s: float | None = None) -> int:
        if not self._recording.finishing:
            return self._read(out, timeout_s)
        count = self._read(out, 0) if self._left_to_drain > 0 else 0
        self._left_to_drain -= count * self._recording.frame_bytes
        self.ended |= count == 0
        return count

    def _read(self, out: np.ndarray, timeout_s: float | None) -> int:
        step = max(_MAX_READ_BYTES // self._recording.frame_bytes, 1)
        done = 0
        while done < len(out) and not self.ended:
            part = out[done : done + step]
            count = self._read_part(part, timeout_s)
            done += count
            if count < len(part):
                break
        return done

    def _read_part(self, out: np.ndarray, timeout_s: float | None) -> int:
        recording = self._recording
        encoding, frame = recording.encoding, recording.frame_bytes
        takes_all = recording.channels == recording.antennas
        in_place = encoding.is_native and takes_all
        if not in_place and len(self._scratch) < len(out) * frame:
            self._scratch = np.empty(len(out) * frame, np.uint8)
        raw = out.reshape(-1).view(np.uint8) if in_place else self._scratch[: len(out) * frame]
        count = self._read_frames(raw.data, timeout_s)
        if not in_place:
            frames = raw[: count * frame].reshape(count, recording.channels, encoding.sample_bytes)
            taken = frames if takes_all else frames[:, recording.channel]
            encoding.decode(taken.ravel(), out[:count].reshape(-1).view(np.float32))
        return count

    def _read_frames(self, buffer: memoryview, timeout_s: float | None) -> int:
        filled = kept = len(self._partial)
        buffer[:kept] = self._partial
        deadline = None if timeout_s is None else time.monotonic() + timeout_s
        while filled < len(buffer) and not self.ended:
            if self._recording.extents is not None:
                count = self._read_file(buffer[filled:])
            elif self._wait_for_pipe(deadline):
                count = self._file.readinto(buffer[filled:])
            else:
                break
            filled += count
            self.ended = count == 0
        if self._hash:
            self._hash.update(buffer[kept:filled])
        count, extra = divmod(filled, self._recording.frame_bytes)
        self._partial = bytes(buffer[filled - extra : filled])
        if self.ended:
            self._check_end()
        return count

    def _wait_for_pipe(self, deadline: float | None) -> bool:
        wait_s = None if deadline is None else max(deadline - time.monotonic(), 0)
        return bool(select.select([self._file], [], [], wait_s)[0])

    def _read_file(self, buffer: memoryview) -> int:
        try:
            while not self._left_in_extent:
                if not self._extents:
                    return 0
                offset, self._left_in_extent = self._extents.popleft()
                self._file.seek(offset, io.SEEK_SET)
            count: int = self._file.readinto(buffer[: self._left_in_extent])
        except InputError:  # from a collection's member
            raise
        except Exception as error:  # each decompressor has error types of its own
            raise InputError(f"{self._recording.name} cannot be read further: {error}") from error
        self._left_in_extent -= count
        return count

    def _check_end(self) -> None:
        recording = self._recording
        if self._partial and recording.extents is None:
            warn_of_cut(recording, len(self._partial))
        if self._left_in_extent:
            log.warning("%s ends %d bytes early", recording.name, self._left_in_extent)
        if self._hash and self._hash.hexdigest() != recording.sha512:
            log.warning("%s: the data does not match core:sha512 in its metadata", recording.name)


def warn_of_cut(recording: Recording, extra_bytes: int) -> None:
    fault = "is cut in the middle of a sample"
    if recording.antennas > 1 and extra_bytes % recording.encoding.sample_bytes == 0:
        fault = f"does not divide among {recording.antennas} antennas"
    log.warning("%s %s; %d bytes are ignored", recording.name, fault, extra_bytes)


def _after(extents: list[tuple[int, int]], skipped: int) -> Iterator[tuple[int, int]]:
    for offset, length in extents:
        if skipped < length:
            yield offset + skipped, length - skipped
        skipped = max(skipped - length, 0)
