# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's sink, and how much of what it was given has left the radio.

Drivers queue seconds of samples, say nothing about it, and drop them when they are stopped. So
the queue is measured: it is as deep as the sink has ever been ahead of the clock. A sample has
left once the sink has taken that many more.
"""

import time
from typing import Any

from gnuradio import gr

from ..errors import DataError
from .address import Tuning
from .devices import SILENCE_LIMIT_S, open_device, running_rate
from .faults import underflow_counter
from .starting import check_driver

MAX_QUEUE_SAMPLES = 1 << 23  # twice the deepest known, a LimeSDR's
#: For the part of the queue that fills between two polls, and for a buffer that is sent only whole.
LAST_BUFFER_S = 0.3
_LONGEST_BUFFER = 1 << 17  # a HackRF's; a slow radio takes nothing while it sends one


class Transmitter:
    """A tuned UHD or Soapy sink. Keep it fed, with zeros at the end, and `poll` it as it runs."""

    def __init__(self, address: str, tuning: Tuning) -> None:
        device = open_device(address, tuning, transmit=True)
        #: The rate that the radio runs at, which it may have chosen.
        self.sample_rate = running_rate(device, tuning)
        self.address, self._sink = address, device.block
        self._underflows = underflow_counter() if device.reports_underflows else None
        self._n_taken = 0
        self._ahead = self._depth = 0.0
        self._polled_at = self._moved_at = 0.0

    @property
    def n_underflows(self) -> int | None:
        """How often the radio ran out of samples within a burst; None if it does not say."""
        return self._underflows.count if self._underflows else None

    def attach(self, graph: gr.top_block) -> Any:
        """The sink, to be connected in `graph`."""
        if self._underflows:
            graph.msg_connect(self._sink, "async_msgs", self._underflows, "async_msgs")
        return self._sink

    def poll(self) -> int:
        """The samples that have left the radio. Call it ten times a second.

        Raises `DataError` if the radio has stopped taking any, or its driver has failed.
        """
        check_driver(self.address)
        now, n_taken = time.monotonic(), self._sink.nitems_read(0)
        if n_taken > self._n_taken or not self._moved_at:
            self._moved_at = now
        elif now - self._moved_at > SILENCE_LIMIT_S + _LONGEST_BUFFER / self.sample_rate:
            raise DataError("the radio stopped taking samples; unplugged?")
        # What the radio sent before the first samples came is not known, so it counts as none.
        played = (now - self._polled_at) * self.sample_rate if self._n_taken else 0
        self._ahead = max(self._ahead + n_taken - self._n_taken - played, 0)
        self._depth = min(max(self._depth, self._ahead), MAX_QUEUE_SAMPLES)
        self._n_taken, self._polled_at = n_taken, now
        return max(int(n_taken - self._depth - LAST_BUFFER_S * self.sample_rate), 0)
