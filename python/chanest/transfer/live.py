# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter for packets that come when they come."""

import functools
import threading
import time
from collections.abc import Callable

import numpy as np
from gnuradio import gr

from .._chanest import profile
from ..link import link_tx
from ..radios.transmitter import LAST_BUFFER_S, MAX_QUEUE_SAMPLES, Transmitter
from ..rate_conversion import RateConversion
from ..recordings.blocks import WORK_DONE
from .pace import MARGIN_S, Pace
from .sending_graph import SendingGraph, Sink

#: Samples leave in steps of this length: short beside a ping, and long beside a call into Python.
STEP_S = 0.004
#: A pipe or a socket that swallows more than this at once has no pace of its own. Finding that out
#: takes a third of this time, and then the link runs at half its speed for twice this time.
_DEEPEST_PIPE_S = 1.5
_ENCODING_S = 0.0003  # about what a burst takes through link_tx
_CACHED_LENGTHS = 4096  # working one out builds a whole frame format


class _Pacer(gr.basic_block):
    """Passes the bursts on. With a `pace` it does so in real time, with zeros between them.

    If `endless`, zeros also follow the last burst.
    """

    def __init__(self, rate: float, pace: Pace | None, endless: bool) -> None:
        super().__init__("pacer", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)  # to a radio it is all one burst
        #: Samples of the bursts that were handed to the link, and of those that have passed here.
        self.n_queued = self.n_passed = 0
        #: Where in the output the last of those was.
        self.last_burst_end = 0
        self.ending = False
        self._step = max(round(STEP_S * rate), 1)
        self.set_min_output_buffer(2 * self._step + 2)  # a call gets half of it at most
        #: How far the output has been played, by the pace's reckoning.
        self.n_played = 0
        self.has_sink_begun: Callable[[], bool] = lambda: True
        self._rate, self._pace, self._endless = rate, pace, endless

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
            count = len(out) if self._pace or ending else 0
            out[:count] = 0
        if not count:
            time.sleep(_ENCODING_S if self.n_passed < self.n_queued else STEP_S)
        elif self._pace:
            self.n_played = self.nitems_written(0) - round(self._pace.level_s * self._rate)
            self._pace.sent(count / self._rate)
        return count

    def _wait_for_step(self) -> int | None:
        """Sleep until more samples are due, and return how many."""
        if self._pace is None:
            return None
        # Until a socket has its receiver, what was handed on waits and is not being played.
        if self.has_sink_begun() and (wait_s := self._pace.wait_s(time.monotonic())):
            time.sleep(wait_s)
        return self._step


class LiveTransmission:
    """Sends packets one by one to `sink`, a block or a radio; use it in a `with` block.

    In `real_time`, samples flow at the sink's pace, whether or not there are bursts. `cancelled` is
    as for `SendingGraph`, and `margin_s` as for `Pace`.
    """

    def __init__(
        self,
        link: profile,
        gap: int,
        conversion: RateConversion,
        sink: Sink,
        cancelled: threading.Event,
        *,
        real_time: bool,
        margin_s: float = MARGIN_S,
    ) -> None:
        self._link, self._conversion = link_tx(link, gap=gap), conversion
        self._burst_len = functools.lru_cache(_CACHED_LENGTHS)(link.burst_len)
        self._gap = gap
        self.real_time = real_time
        self._is_radio = isinstance(sink, Transmitter)
        deepest_radio_s = MAX_QUEUE_SAMPLES / conversion.sample_rate
        deepest_s = deepest_radio_s if self._is_radio else _DEEPEST_PIPE_S
        pace = Pace(deepest_s, margin_s) if real_time else None
        self._pacer = _Pacer(conversion.link_rate, pace, endless=self._is_radio)
        chain = [self._link, self._pacer, *conversion.transmit_blocks()]
        self._graph = SendingGraph(chain, sink, cancelled)
        self._pacer.has_sink_begun = self._graph.has_sink_begun

    def __enter__(self) -> "LiveTransmission":
        self._graph.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._graph.__exit__()

    def air_time_s(self, length: int, mcs: str) -> float:
        """What a packet of `length` bytes takes, with its gap."""
        return (self._burst_len(length, mcs) + self._gap) / self._conversion.link_rate

    @property
    def sent_s(self) -> float:
        """The air time of the bursts that are out."""
        return self._pacer.n_passed / self._conversion.link_rate

    @property
    def taken_s(self) -> float:
        """No more of that than the sink has taken, for when it has stopped short."""
        return min(self.sent_s, self._graph.n_out / self._conversion.sample_rate)

    @property
    def backlog_s(self) -> float:
        """The air time of the bursts that are not out."""
        return (self._pacer.n_queued - self._pacer.n_passed) / self._conversion.link_rate

    def is_running(self) -> bool:
        """False once the last sample is out. Raises what has stopped the sink."""
        pacer, is_running = self._pacer, self._graph.is_running()
        if self._is_radio and pacer.ending and not self.backlog_s:
            beyond_s = (pacer.n_played - pacer.last_burst_end) / self._conversion.link_rate
            return is_running and beyond_s < LAST_BUFFER_S
        return is_running

    def send(self, packet: bytes, mcs: str) -> None:
        """Queue a packet. The caller keeps the queue short, by `backlog_s`."""
        self._link.set_mcs(mcs)
        self._pacer.n_queued += self._burst_len(len(packet), mcs) + self._gap
        self._link.send(packet)

    def finish(self) -> None:
        """End the samples after the last packet, which `is_running` then shows."""
        self._pacer.ending = True
        self._link.finish()
