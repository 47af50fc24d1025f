# SPDX-License-Identifier: GPL-3.0-or-later
"""Which source block and symbol each of a file's packets is."""

import io
import os
import tempfile
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from .erasure_code import MAX_BLOCK_BYTES, MAX_REDUNDANCY

#: The most that a header can make a receiver keep track of, at four bytes a packet.
MAX_PACKETS = 1 << 24
#: Long blocks share random losses evenly: to 0.25% when a tenth is lost. Beyond this length the
#: library gets slower for each symbol.
MAX_BLOCK_SYMBOLS = 1 << 14
_STRIPE_BYTES = MAX_BLOCK_BYTES // MAX_BLOCK_SYMBOLS
_GOLDEN = 0x9E3779B1  # Knuth's multiplicative hash: 2**32 over the golden ratio


class Layout:
    """A file's packets as the cells of a table, filled row by row, with a column for each block.

    The row is the symbol's id. Zeros fill the file's last row, and repair packets are the rows
    after it. An outage therefore costs every block the same. Each row is rotated by a hash of its
    number, so that losses with a period do too.
    """

    def __init__(self, file_size: int, packet_size: int) -> None:
        self.file_size, self.packet_size = file_size, packet_size
        self.n_packets = -(-file_size // packet_size)
        self.n_blocks = -(-self.n_packets // MAX_BLOCK_SYMBOLS)
        self.n_source_rows = -(-self.n_packets // self.n_blocks)
        self.first_repair_cell = self.n_source_rows * self.n_blocks
        self.n_cells = (1 + MAX_REDUNDANCY) * self.first_repair_cell

    def has_repair_packet(self, index: int) -> bool:
        return self.n_packets <= MAX_PACKETS and self.first_repair_cell + index < self.n_cells

    def block_of(self, cell: int) -> int:
        row, column = divmod(cell, self.n_blocks)
        return (column - ((row * _GOLDEN) >> 16)) % self.n_blocks

    def cells_of(self, block: int, rows: np.ndarray) -> np.ndarray:
        return rows * self.n_blocks + (block + ((rows * _GOLDEN) >> 16)) % self.n_blocks

    def stripes(self) -> Iterator[range]:
        """The bytes of a packet that are coded together, so that large ones take no more memory."""
        for start in range(0, self.packet_size, _STRIPE_BYTES):
            yield range(start, min(start + _STRIPE_BYTES, self.packet_size))

    def read(self, file: BinaryIO, places: np.ndarray, stripe: range) -> np.ndarray:
        """A stripe of the packets at `places` in `file`, which reads as zeros past its end."""
        width, pieces = len(stripe), bytearray()
        for offset in (places * self.packet_size + stripe.start).tolist():
            file.seek(offset)
            pieces += file.read(width).ljust(width, b"\0")
        return np.frombuffer(pieces, np.uint8).reshape(len(places), width)


class Spool(io.FileIO):
    """A temporary file for repair packets, each at the place that its number gives."""

    def __init__(self, packet_size: int) -> None:
        with tempfile.TemporaryFile() as file:
            super().__init__(os.dup(file.fileno()), "r+")
        self._packet_size = packet_size

    def put(self, index: int, data: bytes, start: int = 0) -> None:
        """Store packet `index`, or the part of it from byte `start` on."""
        self.seek(index * self._packet_size + start)
        try:
            while data:  # a disk that is filling up takes part of a write
                data = data[self.write(data) :]
        except OSError as error:
            error.filename = tempfile.gettempdir()
            raise
