# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs GNU Radio's own OFDM transmitter, and either receiver, on arrays."""

import threading

import numpy as np
import pmt
from gnuradio import blocks, chanest, digital, gr

KEY = "packet_length"
STALLED_S = 2


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": pmt.to_pmt(value)})


def packets_of(sink):
    data = bytes(sink.data())
    tags = map(gr.tag_to_python, sink.tags())
    return [data[t.offset : t.offset + t.value] for t in tags if t.key == KEY]


def byte_source(payloads):
    starts = np.cumsum([0, *map(len, payloads)]).tolist()
    tags = [tag(start, KEY, len(p)) for start, p in zip(starts, payloads, strict=False)]
    source = blocks.vector_source_b(list(b"".join(payloads)), tags=tags)
    source.set_min_output_buffer(1 << 16)
    return source


class RoomyTransmitter(digital.ofdm_tx):
    """The stock transmitter stalls on a packet that outgrows its buffers. This enlarges them."""

    def connect(self, *points):
        for block in points:
            block = block[0] if isinstance(block, tuple) else block
            if block is not self:
                item_size = block.output_signature().sizeof_stream_item(0)
                block.set_min_output_buffer(0, (1 << 21) // item_size)
        super().connect(*points)


def transmit(payloads, **settings):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(byte_source(payloads), RoomyTransmitter(**settings), sink)
    graph.run()
    starts = [t.offset for t in map(gr.tag_to_python, sink.tags()) if t.key == KEY]
    return np.split(np.array(sink.data()), starts[1:])


def run(receiver, samples, tags=(), max_items=100_000_000):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_c(np.asarray(samples).tolist(), tags=tags), receiver, sink)
    graph.run(max_items)
    return sink


def run_stock(samples, **settings):
    """digital.ofdm_rx can stall for good on damaged bursts, and is then stopped."""
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    source = blocks.vector_source_c(np.asarray(samples).tolist())
    graph.connect(source, digital.ofdm_rx(**settings), sink)
    graph.start()
    waiter, n_read = threading.Thread(target=graph.wait), -1
    waiter.start()
    while waiter.is_alive() and n_read != (n_read := source.nitems_written(0)):
        waiter.join(STALLED_S)
    graph.stop()
    waiter.join()
    return sink


def receive(samples, **settings):
    return packets_of(run(chanest.ofdm_rx(**settings), samples))
