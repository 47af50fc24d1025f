# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter's flowgraph, from its start to whatever ends it."""

import threading
from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from ..radios.starting import start_radio
from ..radios.transmitter import Transmitter
from ..recordings import RecordingSink

Sink = Transmitter | RecordingSink


class SendingGraph:
    """Runs the blocks of `chain` into `sink`, within a `with` block.

    Setting `cancelled` gives up on a radio that is starting. It is set if the block ends before the
    samples have, to free a sink that waits.
    """

    def __init__(self, chain: Sequence[Any], sink: Sink, cancelled: threading.Event) -> None:
        self._sink, self._cancelled = sink, cancelled
        self._graph = gr.top_block("tx")
        self._blocks = [*chain, sink.attach(self._graph) if isinstance(sink, Transmitter) else sink]
        self._graph.connect(*self._blocks)
        self._waiter = threading.Thread(target=self._graph.wait)
        #: Samples that the sink has taken, or that have left the radio, as of `is_running`.
        self.n_out = 0

    def __enter__(self) -> "SendingGraph":
        if isinstance(self._sink, Transmitter):
            start_radio(self._graph, self._sink.address, self._cancelled.is_set)
        else:
            self._graph.start()
        self._waiter.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._waiter.is_alive():
            self._cancelled.set()
        self._graph.stop()
        self._waiter.join()

    def has_sink_begun(self) -> bool:
        return bool(self._blocks[-1].nitems_read(0))

    def is_running(self, wait_s: float = 0) -> bool:
        """Waits so long for the end. Raises what has stopped the sink, which blocks do not hear."""
        self._waiter.join(wait_s)
        is_running = self._waiter.is_alive()
        if isinstance(self._sink, Transmitter):
            self.n_out = self._sink.poll()
        else:
            n_taken = self._sink.nitems_read(0)
            if not self._cancelled.is_set():  # from then on a socket throws its samples away
                self.n_out = n_taken
            self._sink.check()
        return is_running
