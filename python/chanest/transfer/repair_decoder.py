# SPDX-License-Identifier: GPL-3.0-or-later
"""A file's missing packets, from its repair packets."""

import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import numpy as np

from . import erasure_code
from .repair_layout import Layout, Spool


class RepairDecoder:
    """Keeps repair packets in a temporary file, and counts what each block has.

    `file` is the output, and `gaps` are the (start, end) of the bytes that it lacks.
    """

    def __init__(self, layout: Layout, file: BinaryIO, gaps: Iterable[tuple[int, int]]) -> None:
        erasure_code.library()
        self.layout, self._file = layout, file
        self._spool = Spool(layout.packet_size)
        weakref.finalize(self, self._spool.close)
        self._has = np.zeros(layout.n_cells, bool)
        self._has[: layout.first_repair_cell] = True
        for start, end in gaps:
            self._has[start // layout.packet_size : -(-end // layout.packet_size)] = False
        self._source_rows = np.arange(layout.n_source_rows)
        #: The symbols that each block needs before it is worth decoding.
        self._lacks = [self._n_missing(block) for block in range(layout.n_blocks)]
        self._n_waiting = sum(lacks > 0 for lacks in self._lacks)

    @property
    def is_ready(self) -> bool:
        """Whether every block has enough.

        Decoding any sooner would hold the receiver up while it still needs packets.
        """
        return self._n_waiting == 0

    def add(self, index: int, symbol: bytes) -> None:
        """Take the repair packet with this number."""
        if not self._has[self.layout.first_repair_cell + index]:
            self._spool.put(index, symbol)
            self._count(self.layout.first_repair_cell + index)

    def note_written(self, start: int, end: int) -> None:
        """Count the packets that lie within these bytes of the output."""
        size = self.layout.packet_size
        last = self.layout.n_packets if end == self.layout.file_size else end // size
        for cell in range(-(-start // size), last):
            if not self._has[cell]:
                self._count(cell)

    def decode(self, write: Callable[[int, memoryview], None]) -> None:
        """Call `write(offset, data)` with all that can be rebuilt."""
        for block, lacks in enumerate(self._lacks):
            if lacks <= 0 and self._n_missing(block) and not self._decode(block, write):
                self._lacks[block] = 1 - lacks  # twice the surplus, so that tries stay few
                self._n_waiting += 1

    def present(self) -> Iterator[tuple[int, int]]:
        """The (start, end) of each run of the file's packets that arrived or were rebuilt."""
        layout = self.layout
        edges = np.flatnonzero(np.diff(self._has[: layout.n_packets], prepend=False, append=False))
        for start, end in np.minimum(edges * layout.packet_size, layout.file_size).reshape(-1, 2):
            yield int(start), int(end)

    def _count(self, cell: int) -> None:
        self._has[cell] = True
        block = self.layout.block_of(cell)
        self._lacks[block] -= 1
        self._n_waiting -= self._lacks[block] == 0

    def _n_missing(self, block: int) -> int:
        return int(np.count_nonzero(~self._has[self.layout.cells_of(block, self._source_rows)]))

    def _decode(self, block: int, write: Callable[[int, memoryview], None]) -> bool:
        layout, n_source = self.layout, self.layout.n_source_rows
        cells = layout.cells_of(block, np.arange(layout.n_cells // layout.n_blocks))
        ids = np.flatnonzero(self._has[cells])[: n_source + erasure_code.SPARE_SYMBOLS]
        own, repair = np.split(cells[ids], [np.searchsorted(ids, n_source)])
        missing = np.flatnonzero(~self._has[cells[:n_source]])
        for stripe in layout.stripes():
            symbols = [
                layout.read(self._file, own, stripe),
                layout.read(self._spool, repair - layout.first_repair_cell, stripe),
            ]
            source = erasure_code.decode(n_source, ids.tolist(), np.concatenate(symbols))
            if source is None:
                return False
            for row, cell in zip(missing.tolist(), cells[missing].tolist(), strict=True):
                write(cell * layout.packet_size + stripe.start, source[row].data)
        self._has[cells[missing]] = True
        return True
