# SPDX-License-Identifier: GPL-3.0-or-later
"""Putting packets back together. They come from the air, so nothing in them is trusted."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from typing import BinaryIO

from ..files import PathLike, is_stream, naming, replacing
from .header import HEADER_BYTES, PREFIX_BYTES, identify, parse_header
from .ranges import RangeSet

DEFAULT_MAX_SIZE = 1 << 30
MAX_RANGES = 1 << 21
_MAX_RUN_BYTES = 1 << 20


class Assembler:
    """Writes each packet of one file at its place in `path`; use it in a `with` block.

    The file is the one called `file_id`, or else the first that is seen and is no larger than
    `max_size`. `path` is not touched before its first packet, and no byte is written twice.
    A pipe gets the file when the block ends.
    """

    def __init__(
        self, path: PathLike, *, max_size: int = DEFAULT_MAX_SIZE, file_id: bytes | None = None
    ) -> None:
        self.file_id = file_id
        #: The file's size in bytes; 0 until its first packet.
        self.size = 0
        #: Bytes written so far, as of the last `flush`.
        self.received = 0
        #: Packets that were of another file, of one too large, or of no file.
        self.n_ignored = 0
        #: Why the first of them was ignored.
        self.ignored_because = ""
        self._path, self._max_size = path, max_size
        self._file: BinaryIO | None = None
        self._prefix: bytes | None = None
        self._ranges = RangeSet()
        self._run, self._run_start = bytearray(), 0  # consecutive packets share one write

    def add(self, packet: bytes) -> int | None:
        """Take a packet. Returns its offset in the file, or None if it was ignored."""
        if packet[:PREFIX_BYTES] != self._prefix and not self._adopt(packet):
            return None
        offset = int.from_bytes(packet[PREFIX_BYTES:HEADER_BYTES], "big")
        if not 0 < len(packet) - HEADER_BYTES <= self.size - offset:
            self._ignore("a packet does not fit in its file")
            return None
        if offset != self._run_start + len(self._run) or len(self._run) > _MAX_RUN_BYTES:
            self.flush()
            self._run_start = offset
        self._run += packet[HEADER_BYTES:]
        return offset

    def flush(self) -> None:
        """Write what `add` has gathered, and bring `received` up to date."""
        run, self._run = memoryview(self._run), bytearray()
        first, last = self._run_start, self._run_start + len(run)
        if not run or self._file is None:
            return
        if len(self._ranges) >= MAX_RANGES and not self._ranges.touches(first, last):
            self._ignore(f"the file is in more than {MAX_RANGES:,} separate pieces")
            return
        with naming(self._path):
            for start, end in list(self._ranges.gaps(first, last)):
                while start < end:  # a disk that is filling up takes part of a write
                    count = os.pwrite(self._file.fileno(), run[start - first : end - first], start)
                    self._ranges.add(start, start + count)
                    self.received += count
                    start += count

    @property
    def is_whole(self) -> bool:
        """Whether every byte has arrived, as of the last `flush`."""
        return 0 < self.size == self.received

    def missing(self) -> Iterator[tuple[int, int]]:
        """The (start, end) of each run of bytes that has not arrived; `end` is exclusive."""
        return self._ranges.gaps(0, self.size)

    def verify(self) -> bool:
        """Whether the file is whole, and hashes to the identity in its packets."""
        self.flush()
        return self._file is not None and self.is_whole and identify(self._file) == self.file_id

    def __enter__(self) -> "Assembler":
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is None:
            return
        with self._file:
            self.flush()
            # Missing bytes at the end read as zeros too, where the file system has room.
            with contextlib.suppress(OSError):
                os.ftruncate(self._file.fileno(), self.size)
            if is_stream(self._path):
                self._file.seek(0)
                with replacing(self._path) as stream:
                    shutil.copyfileobj(self._file, stream)

    def _adopt(self, packet: bytes) -> bool:
        """Start on this packet's file, if none has been started and it is acceptable."""
        header = parse_header(packet)
        if header is None:
            self._ignore("a packet is not part of a file, or is from another version of chanest tx")
        elif self._file is not None or self.file_id not in (None, header.file_id):
            self._ignore(
                f"another file of {header.file_size:,} bytes is being sent; "
                f"--file-id {header.file_id.hex()} receives it"
            )
        elif header.file_size > self._max_size:
            self._ignore(
                f"a packet claims a file of {header.file_size:,} bytes, "
                f"and --max-size is {self._max_size:,}"
            )
        else:
            self._file = self._create()
            self.file_id, self.size = header.file_id, header.file_size
            self._prefix = packet[:PREFIX_BYTES]
            return True
        return False

    def _create(self) -> BinaryIO:
        return tempfile.TemporaryFile() if is_stream(self._path) else open(self._path, "w+b")

    def _ignore(self, reason: str) -> None:
        self.n_ignored += 1
        self.ignored_because = self.ignored_because or reason
