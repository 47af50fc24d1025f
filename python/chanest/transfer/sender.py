# SPDX-License-Identifier: GPL-3.0-or-later
"""Cutting a file into packets."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..errors import DataError, InputError
from ..files import PathLike
from .header import MAX_FILE_BYTES, MAX_PACKET_SIZE, Header, identify
from .repair_encoder import RepairEncoder


class OutgoingFile:
    """A seekable file, as packets that each carry `packet_size` of its bytes after the header.

    A `redundancy` of up to 3 adds so many repair packets for each of those.
    """

    def __init__(
        self,
        file: BinaryIO,
        packet_size: int = 200,
        name: str = "the file",
        *,
        redundancy: float = 0,
    ) -> None:
        if not 1 <= packet_size <= MAX_PACKET_SIZE:
            raise InputError(f"a packet holds 1 to {MAX_PACKET_SIZE:,} bytes, not {packet_size}")
        self.size = file.seek(0, os.SEEK_END)
        if self.size == 0:
            raise InputError(f"{name} is empty")
        if self.size > MAX_FILE_BYTES:
            raise InputError(f"{name} is larger than the limit of 1 TiB")
        self.file_id = identify(file)
        self.n_packets = -(-self.size // packet_size)
        self.packet_size = packet_size
        self._file, self._name = file, name
        header = Header(self.file_id, self.size, 0)
        self._repair = RepairEncoder(file, header, packet_size, redundancy) if redundancy else None
        self.n_repair_packets = self._repair.n_packets if self._repair else 0

    def packets(self) -> Iterator[bytes]:
        """Every packet once, in order, then the repair packets. Call it again to repeat them."""
        for index, offset in enumerate(range(0, self.size, self.packet_size)):
            if self._repair:
                self._repair.keep_pace(index)
            self._file.seek(offset)
            wanted = min(self.packet_size, self.size - offset)
            piece = self._file.read(wanted)
            if len(piece) < wanted:
                raise DataError(f"{self._name} became shorter while it was being sent")
            yield Header(self.file_id, self.size, offset).pack() + piece
        if self._repair:
            yield from self._repair.packets()


@contextlib.contextmanager
def open_outgoing(
    path: PathLike, packet_size: int = 200, *, redundancy: float = 0
) -> Iterator[OutgoingFile]:
    """Open a file or standard input (`-`). A pipe is first copied to a temporary file."""
    piped = os.fspath(path) == "-"
    name = "standard input" if piped else os.fspath(path)
    if not piped and Path(path).is_char_device():
        raise InputError(
            f"{name} is a device, which may never end; send a file or a pipe, or use --stream"
        )
    with contextlib.ExitStack() as stack:
        file: BinaryIO = sys.stdin.buffer if piped else stack.enter_context(open(path, "rb"))
        # Files under /proc have a size of zero, whatever they hold.
        if piped or not file.seekable() or os.fstat(file.fileno()).st_size == 0:
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(file, copy)
            file = copy
        yield OutgoingFile(file, packet_size, name, redundancy=redundancy)
