# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that sends a file."""

import itertools
import math
import threading
from collections.abc import Callable

import numpy as np
from gnuradio import gr

from ..link import link_tx
from ..radios.transmitter import Transmitter
from ..rate_conversion import RateConversion
from ..recordings.blocks import WORK_DONE
from ..recordings.stream import POLL_S
from .header import HEADER_BYTES
from .sender import OutgoingFile
from .sending_graph import SendingGraph, Sink

_BUFFER_SAMPLES = 1 << 16


class _Pad(gr.basic_block):
    """Passes `length` samples with their tags, then ends, or if `endless` goes on with zeros."""

    def __init__(self, length: float, endless: bool) -> None:
        super().__init__("pad", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_min_output_buffer(_BUFFER_SAMPLES)
        self.n_passed = 0
        self._length, self._endless = length, endless

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(self.n_passed < self._length)]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        out = output_items[0]
        if self.n_passed >= self._length:
            out[:] = 0
            return len(out) if self._endless else WORK_DONE
        count = min(len(input_items[0]), len(out))
        out[:count] = input_items[0][:count]
        self.consume_each(count)
        self.n_passed += count
        return count


class Transmission:
    """Sends `outgoing` through `link`, `repeat` times, or for ever if that is None."""

    def __init__(
        self, outgoing: OutgoingFile, link: link_tx, mcs: str, gap: int, repeat: int | None
    ) -> None:
        self._outgoing, self._link, self._repeat = outgoing, link, repeat
        n_full, rest = divmod(outgoing.size, outgoing.packet_size)
        repair = min(outgoing.packet_size, outgoing.size), outgoing.n_repair_packets
        burst_lengths = [
            (link.profile.burst_len(HEADER_BYTES + size, mcs) + gap, count)
            for size, count in ((outgoing.packet_size, n_full), (rest, int(rest > 0)), repair)
        ]
        #: The link's samples for one copy of the file.
        self.samples_per_copy = sum(length * count for length, count in burst_lengths)
        self.n_samples = None if repeat is None else repeat * self.samples_per_copy
        #: The link's samples that have reached the sink, or have left the radio.
        self.n_sent = 0
        #: Set it to stop sending.
        self.cancelled = threading.Event()
        self._error: Exception | None = None

    def run(self, conversion: RateConversion, sink: Sink, show: Callable[[int], None]) -> None:
        """Run to the end or until cancelled, calling `show(n_sent)` ten times a second.

        A radio gets burst tags, and zeros until the last burst has left it. Raises what stops the
        sink.
        """
        is_radio = isinstance(sink, Transmitter)
        pad = _Pad(self.n_samples or math.inf, endless=is_radio)
        graph = SendingGraph([self._link, pad, *conversion.transmit_blocks()], sink, self.cancelled)
        feeder = threading.Thread(target=self._feed)
        try:
            with graph:
                feeder.start()
                while not self.cancelled.is_set() and graph.is_running(POLL_S):
                    self.n_sent = min(int(graph.n_out / conversion.ratio), pad.n_passed)
                    if is_radio and self.n_sent == self.n_samples:
                        break
                    show(self.n_sent)
                if not is_radio and not self.cancelled.is_set():
                    self.n_sent = pad.n_passed  # a short file can be out before the first poll
        except OSError:
            self.n_sent = int(graph.n_out / conversion.ratio)
            raise
        finally:
            if feeder.is_alive():
                feeder.join()
        if self._error:
            raise self._error

    def _feed(self) -> None:
        try:
            for _ in itertools.count() if self._repeat is None else range(self._repeat):
                if not all(map(self._link.send, self._outgoing.packets())):
                    break
        except Exception as error:
            self._error = error
        self._link.finish()
