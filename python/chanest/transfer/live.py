# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter for packets that come when they come."""

import functools
import threading
import time
from typing import Any

import numpy as np
from gnuradio import gr

from .._chanest import profile
from ..link import link_tx
from ..radios.transmitter import Transmitter
from ..rate_conversion import RateConversion
from ..recordings.blocks import WORK_DONE

#: Samples leave in steps of this length: short beside a ping, and long beside a call into Python.
STEP_S = 0.004
#: How far a radio is kept ahead, and so the longest hold-up that is made good afterwards.
_LEAD_S = 0.05
_ENCODING_S = 0.0003  # about what a burst takes through link_tx
_CACHED_LENGTHS = 4096  # working one out builds a whole frame format


class _Pacer(gr.basic_block):
    """Passes the bursts on. With a `rate` it does so in real time, with zeros between them.

    The clock is the computer's even for a radio, whose own buffers may hold a second or more.
    If `endless`, zeros also follow the last burst.
    """

    def __init__(self, rate: float | None, endless: bool) -> None:
        super().__init__("pacer", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)  # to a radio it is all one burst
        #: Samples of the bursts that were handed to the link, and of those that have passed here.
        self.n_queued = self.n_passed = 0
        #: Where in the output the last of those was.
        self.last_burst_end = 0
        self.ending = False
        self._rate, self._endless = rate, endless
        self._sent_until = 0.0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        out = output_items[0][: self._wait_for_step()]
        ending = self.ending  # read first, so that the end never overtakes a burst
        if self.n_passed < self.n_queued:
            count = min(len(input_items[0]), len(out))
            out[:count] = input_items[0][:count]
            self.consume_each(count)
            self.last_burst_end = self.nitems_written(0) + count
            self.n_passed += count
        elif ending and not self._endless:
            return WORK_DONE
        else:
            count = len(out) if self._rate or ending else 0
            out[:count] = 0
        if not count:
            time.sleep(_ENCODING_S if self.n_passed < self.n_queued else STEP_S)
        elif self._rate:
            self._sent_until += count / self._rate
        return count

    def _wait_for_step(self) -> int | None:
        """Sleep until more samples are due, and return how many."""
        if self._rate is None:
            return None
        now = time.monotonic()
        self._sent_until = max(self._sent_until, now - _LEAD_S)
        if self._sent_until > now:
            time.sleep(self._sent_until - now)
        return max(round(STEP_S * self._rate), 1)


class LiveTransmission:
    """Sends packets one by one to `sink`, a block or a radio; use it in a `with` block.

    In `real_time`, samples flow at their rate, whether or not there are bursts. `cancelled` is set
    if the block ends before the samples have, to free a sink that waits.
    """

    def __init__(
        self,
        link: profile,
        gap: int,
        conversion: RateConversion,
        sink: Any,
        cancelled: threading.Event,
        *,
        real_time: bool,
    ) -> None:
        self._link, self._conversion = link_tx(link, gap=gap), conversion
        self._burst_len = functools.lru_cache(_CACHED_LENGTHS)(link.burst_len)
        self._gap, self._cancelled = gap, cancelled
        self.real_time = real_time
        self._radio = sink if isinstance(sink, Transmitter) else None
        self._pacer = _Pacer(
            conversion.link_rate if real_time else None,
            endless=self._radio is not None,
        )
        self._graph = gr.top_block("tx")
        last = self._radio.attach(self._graph) if self._radio else sink
        self._chain = [self._link, self._pacer, *conversion.transmit_blocks(), last]
        self._graph.connect(*self._chain)
        self._waiter = threading.Thread(target=self._graph.wait)

    def __enter__(self) -> "LiveTransmission":
        self._graph.start()
        self._waiter.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._waiter.is_alive():
            self._cancelled.set()
        self._graph.stop()
        self._waiter.join()

    def air_time_s(self, length: int, mcs: str) -> float:
        """What a packet of `length` bytes takes, with its gap."""
        return (self._burst_len(length, mcs) + self._gap) / self._conversion.link_rate

    @property
    def sent_s(self) -> float:
        """The air time of the bursts that are out."""
        return self._pacer.n_passed / self._conversion.link_rate

    @property
    def backlog_s(self) -> float:
        """The air time of those that are not."""
        return (self._pacer.n_queued - self._pacer.n_passed) / self._conversion.link_rate

    def is_running(self) -> bool:
        """False once the sink has ended. Raises `DataError` if it is a radio and has stalled."""
        if self._radio:
            n_out = self._radio.poll() / self._conversion.ratio
            if self._pacer.ending and not self.backlog_s and n_out >= self._pacer.last_burst_end:
                return False
        return self._waiter.is_alive()

    def send(self, packet: bytes, mcs: str) -> None:
        """Queue a packet. The caller keeps the queue short, by `backlog_s`."""
        self._link.set_mcs(mcs)
        self._pacer.n_queued += self._burst_len(len(packet), mcs) + self._gap
        self._link.send(packet)

    def finish(self) -> None:
        """End the samples after the last packet, which `is_running` then shows."""
        self._pacer.ending = True
        self._link.finish()
