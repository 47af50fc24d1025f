# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs flowgraphs of `link_tx` and `link_rx` to their end."""

from collections.abc import Iterable
from typing import Any

from gnuradio import gr

from ..link import link_tx

QUEUE_LEN = 256


def run_transmitter(graph: gr.top_block, transmitter: link_tx, packets: Iterable[bytes]) -> None:
    """Send `packets` through `graph`."""
    graph.start()
    try:
        for packet in packets:
            transmitter.send(packet)
    finally:
        transmitter.finish()
        graph.wait()


def run_receiver(graph: gr.top_block, receiver: Any) -> list[tuple[dict[str, Any], bytes | None]]:
    """Return every report and packet that `receiver`, a link or a decoder, queues."""
    results = []
    graph.start()
    try:
        while (taken := receiver.take(1.0)) is not None:
            results += taken
    except BaseException:
        graph.stop()
        raise
    finally:
        graph.wait()  # sinks beside the decoder may still be reading
    return results
