# SPDX-License-Identifier: GPL-3.0-or-later
"""Putting packets back together. They come from the air, so nothing in them is trusted."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from typing import BinaryIO

from ..errors import InputError
from ..files import PathLike, is_stream, naming, replacing
from .header import HEADER_BYTES, PREFIX_BYTES, Header, identify, parse_header, parse_repair_header
from .ranges import RangeSet
from .repair_decoder import RepairDecoder
from .repair_layout import Layout

DEFAULT_MAX_SIZE = 1 << 30
MAX_RANGES = 1 << 21
_MAX_RUN_BYTES = 1 << 20


class Assembler:
    """Writes each packet of one file at its place in `path`; use it in a `with` block.

    The file is the one called `file_id`, or else the first that is seen and is no larger than
    `max_size`. `path` is not touched before its first packet, and no byte is written twice.
    A pipe gets the file when the block ends. Repair packets fill the gaps once they are enough for
    all of them, and else as far as they can in `verify` and at the end.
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
        self._repair: RepairDecoder | None = None
        self._run, self._run_start = bytearray(), 0  # consecutive packets share one write

    def add(self, packet: bytes) -> int | None:
        """Take a packet. Returns its offset in the file, or None if it is no piece of it."""
        if packet[:PREFIX_BYTES] != self._prefix:
            if header := parse_repair_header(packet):
                self._add_repair(header, packet[HEADER_BYTES:])
                return None
            if not self._adopt(parse_header(packet)):
                return None
        offset = int.from_bytes(packet[PREFIX_BYTES:HEADER_BYTES], "big")
        if not 0 < len(packet) - HEADER_BYTES <= self.size - offset:
            self._ignore("a packet does not fit in its file")
            return None
        if offset != self._run_start + len(self._run) or len(self._run) > _MAX_RUN_BYTES:
            self._write_run()
            self._run_start = offset
        self._run += packet[HEADER_BYTES:]
        return offset

    def flush(self) -> None:
        """Write what `add` has gathered, and bring `received` up to date."""
        self._write_run()
        if self._repair and self._repair.is_ready:
            self._rebuild()

    @property
    def is_whole(self) -> bool:
        """Whether every byte has arrived, as of the last `flush`."""
        return 0 < self.size == self.received

    def missing(self) -> Iterator[tuple[int, int]]:
        """The (start, end) of each run of bytes that has not arrived; `end` is exclusive."""
        return self._ranges.gaps(0, self.size)

    def verify(self) -> bool:
        """Whether the file is whole, and hashes to the identity in its packets."""
        self._write_run()
        self._rebuild()
        return self._file is not None and self.is_whole and identify(self._file) == self.file_id

    def __enter__(self) -> "Assembler":
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is None:
            return
        with self._file:
            self._write_run()
            self._rebuild()
            # Missing bytes at the end read as zeros too, where the file system has room.
            with contextlib.suppress(OSError):
                os.ftruncate(self._file.fileno(), self.size)
            if is_stream(self._path):
                self._file.seek(0)
                with replacing(self._path) as stream:
                    shutil.copyfileobj(self._file, stream)

    def _write_run(self) -> None:
        run, self._run = memoryview(self._run), bytearray()
        first, last = self._run_start, self._run_start + len(run)
        if not run:
            return
        if len(self._ranges) >= MAX_RANGES and not self._ranges.touches(first, last):
            self._ignore(f"the file is in more than {MAX_RANGES:,} separate pieces")
            return
        with naming(self._path):
            self._fill_gaps(first, run, self._ranges.add)
        if self._repair:
            self._repair.note_written(first, last)

    def _fill_gaps(
        self, first: int, data: memoryview, written: Callable[[int, int], None] | None = None
    ) -> None:
        """Write those bytes of `data`, which belongs at `first`, that the file lacks."""
        assert self._file
        for start, end in list(self._ranges.gaps(first, min(first + len(data), self.size))):
            while start < end:  # a disk that is filling up takes part of a write
                count = os.pwrite(self._file.fileno(), data[start - first : end - first], start)
                if written:
                    written(start, start + count)
                self.received += count
                start += count

    def _add_repair(self, header: Header, symbol: bytes) -> None:
        layout = Layout(header.file_size, len(symbol))
        if not layout.has_repair_packet(header.offset):
            self._ignore("a repair packet does not fit its file")
            return
        is_this_file = (header.file_id, header.file_size) == (self.file_id, self.size)
        if not (is_this_file or self._adopt(header)) or self.is_whole:
            return
        assert self._file
        try:
            self._repair = self._repair or RepairDecoder(layout, self._file, self.missing())
        except InputError as error:
            self._ignore(str(error))
            return
        if self._repair.layout.packet_size == len(symbol):
            self._repair.add(header.offset, symbol)
        else:
            self._ignore("repair packets of two sizes cannot be combined")

    def _rebuild(self) -> None:
        if self._repair and not self.is_whole:
            try:
                with naming(self._path):
                    self._repair.decode(self._fill_gaps)
            finally:
                self._ranges.update(self._repair.present())
                self.received = self.size - sum(end - start for start, end in self.missing())

    def _adopt(self, header: Header | None) -> bool:
        """Start on this header's file, if none has been started and it is acceptable."""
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
            self._prefix = header.pack()[:PREFIX_BYTES]
            return True
        return False

    def _create(self) -> BinaryIO:
        # Unbuffered, or reading would not see what `os.pwrite` has written since.
        if is_stream(self._path):
            return tempfile.TemporaryFile(buffering=0)
        return open(self._path, "w+b", buffering=0)

    def _ignore(self, reason: str) -> None:
        self.n_ignored += 1
        self.ignored_because = self.ignored_because or reason
