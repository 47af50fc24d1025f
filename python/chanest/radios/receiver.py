# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio as a `SampleInput`.

The device block runs in a flowgraph of its own. A device's stream has no end, so this is what
lets the reader's flowgraph end in order, with its last burst, on Ctrl-C or when the radio goes.
"""

import logging
import queue
import threading

import numpy as np
import pmt
from gnuradio import gr

from .._chanest import _kernels
from ..errors import DataError
from ..recordings import SampleInput
from ..recordings.blocks import WORK_DONE
from ..recordings.stream import POLL_S
from .address import Tuning
from .devices import SILENCE_LIMIT_S, open_device, running_rate
from .faults import Overflows
from .pieces import PieceReader
from .starting import check_driver, start_radio

log = logging.getLogger(__name__)

_BUFFER_SAMPLES = 1 << 21  # 16 MiB, or 0.9 s at 2.4 MS/s, for when the reader is held up
_PIECE_SAMPLES = 1 << 16
_GATHER_S = 0.01
_TIMING_MARGIN = 16  # samples by which a burst that begins with an overflow's end may seem early


class _Tap(gr.sync_block):
    """Queues a device's samples, and reads its time and overflows from their tags."""

    def __init__(self, sample_rate: float, channels: int) -> None:
        super().__init__("tap", in_sig=[np.complex64] * channels, out_sig=None)
        self.pieces: queue.Queue[np.ndarray] = queue.Queue(maxsize=16)
        self.closed = threading.Event()
        self.overflows = Overflows()
        self.n_lost_samples = 0
        self.timeline = _kernels.radio_timeline(sample_rate)
        self._tags_read_until = 0
        self._sample_rate = sample_rate
        self._time_key = pmt.intern("rx_time")
        self._last_time: tuple[int, int, float] | None = None

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self.closed.is_set():
            return WORK_DONE
        columns = [samples[:_PIECE_SAMPLES] for samples in input_items]
        piece = np.column_stack(columns) if len(columns) > 1 else columns[0].copy()
        self._read_tags(self.nitems_read(0) + len(piece))  # before anyone can ask for a time
        try:
            self.pieces.put(piece, timeout=POLL_S)
        except queue.Full:
            return 0
        if len(piece) < _PIECE_SAMPLES:
            self.closed.wait(_GATHER_S)  # or Python would run once for each USB packet
        return len(piece)

    def _read_tags(self, end: int) -> None:
        tags = self.get_tags_in_range(0, self._tags_read_until, end)
        self._tags_read_until = end
        had_overflowed = self.overflows.count
        self.overflows.add(tags)
        if self.overflows.count and not had_overflowed:
            log.warning("overflow: the radio dropped samples that were not read in time")
        for tag in tags:
            self.timeline.add(tag)
            if pmt.eq(tag.key, self._time_key):
                self._count_lost(tag.offset, *pmt.to_python(tag.value))

    def _count_lost(self, offset: int, seconds: int, fraction: float) -> None:
        if self._last_time:
            last_offset, last_seconds, last_fraction = self._last_time
            elapsed = (seconds - last_seconds + fraction - last_fraction) * self._sample_rate
            self.n_lost_samples += max(round(elapsed) - (offset - last_offset), 0)
        self._last_time = (offset, seconds, fraction)


class Receiver(SampleInput):
    """A UHD or Soapy device. Reading raises `DataError` if it stops delivering."""

    def __init__(self, address: str, tuning: Tuning) -> None:
        self.name, self.antennas = address, tuning.channels
        device = open_device(address, tuning, transmit=False)
        self.sample_rate, self.frequency = running_rate(device, tuning), tuning.frequency
        device.block.set_min_output_buffer(_BUFFER_SAMPLES)
        self._has_true_time, self._quirks = device.has_true_time, device.quirks
        self._tap = _Tap(device.sample_rate(), tuning.channels)
        self._graph = gr.top_block("radio")
        for port in range(tuning.channels):
            self._graph.connect((device.block, port), (self._tap, port))
        self._silent_s = 0.0
        self._left_to_drain = _BUFFER_SAMPLES + self._tap.pieces.maxsize * _PIECE_SAMPLES

    @property
    def n_overflows(self) -> int | None:
        """None if the driver does not report them."""
        return self._tap.overflows.count or (0 if self._quirks.reports_overflows else None)

    @property
    def n_lost_samples(self) -> int:
        """Samples lost to overflows; 0 if the driver gives no time stamps that can be trusted."""
        return self._tap.n_lost_samples if self._has_true_time else 0

    def time_and_frequency(self, sample: int) -> tuple[tuple[int, float] | None, float | None]:
        """What the driver's tags say of a burst that starts at `sample`, if anything."""
        time, frequency = self._tap.timeline.at(sample, _TIMING_MARGIN)
        return time if self._quirks.gives_time else None, frequency

    def reader(self) -> PieceReader:
        start_radio(self._graph, self.name, lambda: self.finishing)
        return PieceReader(self._next_piece, self._close)

    def _next_piece(self, timeout_s: float) -> np.ndarray | None:
        try:
            piece = self._tap.pieces.get(timeout=timeout_s)
        except queue.Empty:
            if self.finishing:
                return None
            check_driver(self.name)
            self._silent_s += timeout_s
            if self._silent_s > SILENCE_LIMIT_S:
                raise DataError(f"{self.name} stopped delivering samples; unplugged?") from None
            return np.empty(0, np.complex64)
        self._silent_s = 0
        if self.finishing:
            # Hand on the backlog. A short piece was all that the device's buffer held.
            if self._left_to_drain <= 0:
                return None
            caught_up = len(piece) < _PIECE_SAMPLES and self._tap.pieces.empty()
            self._left_to_drain = 0 if caught_up else self._left_to_drain - len(piece)
        return piece

    def _close(self) -> None:
        self._tap.closed.set()
        self._graph.stop()
        self._graph.wait()
