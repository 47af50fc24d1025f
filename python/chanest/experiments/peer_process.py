# SPDX-License-Identifier: GPL-3.0-or-later
"""`python -m ...peer_process PEER FILE` decodes a cf32 file and prints how many packets passed.

The benchmark times this process as it times `chanest rx`.
"""

import sys
from collections.abc import Iterator

import numpy as np
from gnuradio import blocks, gr

from . import gnuradio_peer, liquid_peer
from .scenario import Samples, Scenario


def _chunks(path: str) -> Iterator[Samples]:
    buffer = np.empty(1 << 16, np.complex64)
    with open(path, "rb") as file:
        while count := file.readinto(buffer.data):
            yield buffer[: count // buffer.itemsize]


def _decode_with_gnuradio(path: str) -> int:
    graph, sink = gr.top_block(), blocks.null_sink(gr.sizeof_char)
    source = blocks.file_source(gr.sizeof_gr_complex, path)
    graph.connect(source, gnuradio_peer.make_receiver(), sink)
    graph.run()
    return int(sink.nitems_read(0)) // Scenario.packet_size


if __name__ == "__main__":
    peer, path = sys.argv[1:]
    print(liquid_peer.decode(_chunks(path)) if peer == "liquid" else _decode_with_gnuradio(path))
