# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that sends a file."""

import itertools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

from ..errors import DataError
from ..link import link_tx
from ..rate_conversion import RateConversion
from ..recordings.blocks import WORK_DONE
from ..recordings.stream import POLL_S
from .header import HEADER_BYTES
from .sender import OutgoingFile

_BUFFER_SAMPLES = 1 << 16


class _Pad(gr.basic_block):
    """Passes `length` samples with their tags, then adds `padding` zeros and ends."""

    def __init__(self, length: float, padding: int) -> None:
        super().__init__("pad", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_min_output_buffer(_BUFFER_SAMPLES)
        self.n_passed = 0
        self._length, self._padding = length, padding

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(self.n_passed < self._length)]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        out = output_items[0]
        if self.n_passed >= self._length:
            count = min(self._padding, len(out))
            out[:count] = 0
            self._padding -= count
            return count or WORK_DONE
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
        #: The link's samples for one copy of the file.
        self.samples_per_copy = sum(
            count * (link.profile.burst_len(HEADER_BYTES + size, mcs) + gap)
            for count, size in ((n_full, outgoing.packet_size), (int(rest > 0), rest))
        )
        self.n_samples = None if repeat is None else repeat * self.samples_per_copy
        #: The link's samples that have left for the sink.
        self.n_sent = 0
        #: Set it to stop sending.
        self.cancelled = threading.Event()
        self._error: Exception | None = None

    def run(
        self,
        conversion: RateConversion,
        sink: Any,
        show: Callable[[int], None],
        *,
        tail_s: float = 0.0,
        stall_limit_s: float = float("inf"),
    ) -> None:
        """Run to the end or until cancelled, calling `show(n_sent)` ten times a second.

        `tail_s` of zeros follow, to push the last burst out of a radio's buffers. A sink that
        takes nothing for `stall_limit_s` raises `DataError`.
        """
        padding = max(round(tail_s * conversion.link_rate), conversion.transmit_padding)
        stall_limit_s += _BUFFER_SAMPLES / conversion.link_rate
        pad = _Pad(self.n_samples or float("inf"), padding)
        graph = gr.top_block("tx")
        chain = [self._link, pad, *conversion.transmit_blocks(), sink]
        graph.connect(*chain)
        graph.start()
        feeder, waiter = (threading.Thread(target=job) for job in (self._feed, graph.wait))
        feeder.start()
        waiter.start()
        try:
            stalled_s = 0.0
            while waiter.is_alive() and not self.cancelled.is_set():
                waiter.join(POLL_S)
                stalled_s = stalled_s + POLL_S if pad.n_passed == self.n_sent else 0.0
                self.n_sent = pad.n_passed
                if stalled_s > stall_limit_s:
                    raise DataError("the radio stopped taking samples; unplugged?")
                show(self.n_sent)
        finally:
            graph.stop()
            waiter.join()
            feeder.join()
        if self._error:
            raise self._error

    def _feed(self) -> None:
        copies = itertools.count() if self._repeat is None else range(self._repeat)
        try:
            for _ in copies:
                if not all(map(self._link.send, self._outgoing.packets())):
                    break
        except Exception as error:
            self._error = error
        self._link.finish()
