# SPDX-License-Identifier: GPL-3.0-or-later
"""The repair packets of a file."""

import weakref
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from . import erasure_code
from .header import REPAIR_VERSION_BYTE, Header
from .repair_layout import MAX_PACKETS, Layout, Spool


class RepairEncoder:
    """Makes `redundancy` repair packets for each of the file's own.

    They are made a block at a time and sent a row at a time, so they wait in a temporary file.
    """

    def __init__(self, file: BinaryIO, header: Header, packet_size: int, redundancy: float) -> None:
        erasure_code.check_redundancy(redundancy)
        self._layout = layout = Layout(header.file_size, min(packet_size, header.file_size))
        if layout.n_packets > MAX_PACKETS:
            raise InputError(
                f"repair covers {MAX_PACKETS:,} packets, so this file needs a packet size of "
                f"{-(-header.file_size // MAX_PACKETS):,} or more"
            )
        self.n_packets = erasure_code.n_repair(layout.n_packets, redundancy)
        self._file, self._header = file, header
        self._n_encoded = 0
        self._spool = Spool(layout.packet_size)
        weakref.finalize(self, self._spool.close)

    def keep_pace(self, n_sent: int) -> None:
        """Encode the share of the blocks that goes with `n_sent` of the file's own packets.

        All at once would leave a large file's transmitter silent for many seconds.
        """
        while self._n_encoded < self._layout.n_blocks * n_sent // self._layout.n_packets:
            self._encode(self._n_encoded)
            self._n_encoded += 1

    def packets(self) -> Iterator[bytes]:
        size = self._layout.packet_size
        self.keep_pace(self._layout.n_packets)
        for index in range(self.n_packets):
            self._spool.seek(index * size)
            header = self._header._replace(offset=index).pack()
            yield bytes([REPAIR_VERSION_BYTE]) + header[1:] + self._spool.read(size)

    def _encode(self, block: int) -> None:
        layout, n_source = self._layout, self._layout.n_source_rows
        n_repair = -(-self.n_packets // layout.n_blocks)
        cells = layout.cells_of(block, np.arange(n_source + n_repair))
        indices = (cells[n_source:] - layout.first_repair_cell).tolist()
        for stripe in layout.stripes():
            source = layout.read(self._file, cells[:n_source], stripe)
            for index, symbol in zip(indices, erasure_code.encode(source, n_repair), strict=True):
                self._spool.put(index, symbol.tobytes(), stripe.start)
