# SPDX-License-Identifier: GPL-3.0-or-later
"""Starting a flowgraph that has a radio in it.

A driver sets its stream up in its block's thread, and `start()` waits for every thread. If the
driver throws or hangs, `start()` never returns, and nothing can make it.
"""

import threading
import time
from collections.abc import Callable

from gnuradio import gr

from .. import gnuradio_log
from ..errors import DataError
from ..recordings.stream import POLL_S

_START_LIMIT_S = 30  # a LimeSDR calibrates itself first, which takes seconds


def check_driver(address: str) -> None:
    """Raise `DataError` if a block has thrown an exception."""
    if message := gnuradio_log.thrown():
        raise DataError(f"{address} failed: {message}")


def start_radio(graph: gr.top_block, address: str, is_cancelled: Callable[[], bool]) -> None:
    """If this raises, the flowgraph is left to its fate, and must not be stopped."""
    errors: list[Exception] = []

    def start() -> None:
        try:
            graph.start()
        except Exception as error:
            errors.append(error)

    starter = threading.Thread(target=start, name="starter", daemon=True)
    starter.start()
    deadline = time.monotonic() + _START_LIMIT_S
    starter.join(POLL_S)
    while starter.is_alive():
        check_driver(address)
        if is_cancelled():
            raise KeyboardInterrupt
        if time.monotonic() > deadline:
            raise DataError(f"{address} did not start to stream in {_START_LIMIT_S} s")
        starter.join(POLL_S)
    if errors:
        raise errors[0]
