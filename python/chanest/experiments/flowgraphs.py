# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs flowgraphs of `link_tx` and `link_rx` to their end, and frees them."""

import contextlib
from collections.abc import Iterable
from typing import Any

from gnuradio import gr

from ..link import link_rx, link_tx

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
        release(transmitter)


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
        if isinstance(receiver, link_rx):
            release(receiver)
    return results


def release(link: link_tx | link_rx) -> None:
    """Let a link that has run be freed.

    In GNU Radio a hierarchical block with message ports holds a reference to itself. Its buffers
    would stay, and a few hundred links use up the machine's shared memory segments.
    """
    if isinstance(link, link_tx):
        # This removes the edge, then fails to undo a subscription that a hierarchy never made.
        with contextlib.suppress(RuntimeError):
            link.msg_disconnect(link, "pdus", link.encoder, "pdus")
    else:
        for port in ("pdus", "bursts"):
            link.msg_disconnect(link.decoder, port, link, port)
    link.disconnect_all()
