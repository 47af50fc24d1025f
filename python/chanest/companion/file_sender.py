# SPDX-License-Identifier: GPL-3.0-or-later
"""A file to PDUs, no faster than the transmitter sends them."""

import contextlib
import fcntl
import io
import itertools
import os
import random
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..errors import DataError, InputError
from ..files import PathLike
from ..recordings.blocks import WORK_DONE
from ..transfer import OutgoingFile, open_outgoing
from ..units import counted

TEST_FILE_BYTES = 60_000
#: Packets on their way through the transmitter: 0.2 s at the defaults, and at most 4 MB.
WINDOW = 64


class file_sender(gr.sync_block):
    """Sends a file as `chanest tx` does, in PDUs on the port "pdus".

    A message port cannot hold its sender back, so the block's input takes the transmitter's
    samples, and each "tx_eob" tag there releases another packet. The flowgraph ends after the
    last burst, and sends the file anew if it is then run again.

    Args:
        path: The file. If empty, 60,000 bytes of test data are sent.
        packet_size: Bytes of the file in each packet.
        repeat: How often to send it. Zero is for ever.
        redundancy: Repair packets after each copy, for each of the file's own: 0.3 for 30%.
    """

    def __init__(
        self, path: PathLike = "", packet_size: int = 200, repeat: int = 0, redundancy: float = 0
    ) -> None:
        if repeat < 0:
            raise InputError(f"repeat must be a count, or 0 for ever, not {repeat}")
        super().__init__("file_sender", in_sig=[np.complex64], out_sig=None)
        self._port, self._end_key = pmt.intern("pdus"), pmt.intern("tx_eob")
        self.message_port_register_out(self._port)
        self._name = os.path.basename(path) or "test data"
        opened = contextlib.ExitStack()
        weakref.finalize(self, opened.close)
        self._file = _open(path, packet_size, redundancy, opened)
        self._repeat, self._packets = repeat, _copies(self._file, repeat)
        self._last_run: Any = None
        self._was_paused = False
        #: Packets that were handed to the transmitter, and those that have come out of it.
        self.n_published = self.n_sent = 0

    def summary(self) -> str:
        """A line for a label."""
        size = counted(self._file.size, "byte")
        copies = self.n_sent / (self._file.n_packets + self._file.n_repair_packets)
        return f"{self._name}, {size}: sent {copies:.1f} times, in {counted(self.n_sent, 'packet')}"

    def start(self) -> bool:
        # Each start of a flowgraph makes a new detail, and unlock() reuses the one that it has.
        last_run, self._last_run = self._last_run, self.detail()
        has_ended = last_run is not None and last_run.done()
        self._was_paused = last_run is not None and not has_ended
        if has_ended:
            self._packets, self.n_sent = _copies(self._file, self._repeat), self.n_published
        self._fill_window()
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = len(input_items[0])
        self.n_sent += len(self.get_tags_in_window(0, 0, count, self._end_key))
        self._fill_window()
        return count if self.n_sent < self.n_published else WORK_DONE

    def _fill_window(self) -> None:
        room = max(0, self.n_sent + WINDOW - self.n_published)
        for packet in itertools.islice(self._packets, room):
            vector = pmt.init_u8vector(len(packet), list(packet))
            self.message_port_pub(self._port, pmt.cons(pmt.PMT_NIL, vector))
            self.n_published += 1
        if self._was_paused and self.n_published < self.n_sent + WINDOW:
            # That was the last packet, and its "tx_eob" may have come before the pause.
            self._was_paused = False
            self.notify_msg_neighbors()


def _copies(file: OutgoingFile, repeat: int) -> Iterator[bytes]:
    try:
        for _ in range(repeat) if repeat else itertools.count():
            yield from file.packets()
    except (DataError, OSError) as error:
        gr.logger("file_sender").error(str(error))


def _open(
    path: PathLike, packet_size: int, redundancy: float, opened: contextlib.ExitStack
) -> OutgoingFile:
    if not os.fspath(path):
        data = io.BytesIO(random.Random(0).randbytes(TEST_FILE_BYTES))
        return OutgoingFile(data, packet_size, redundancy=redundancy)
    path = os.path.expanduser(path)
    try:
        outgoing = opened.enter_context(open_outgoing(path, packet_size, redundancy=redundancy))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if os.path.isfile(path):
        # The lock tells a file_receiver, in any process, not to write over this file.
        with contextlib.suppress(OSError):
            lock = os.open(path, os.O_RDONLY)
            opened.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    return outgoing
