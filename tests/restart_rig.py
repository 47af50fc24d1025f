# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph whose input comes in portions and whose sinks lag, so that a pause finds it busy."""

import threading
import time

import numpy as np
import pmt
from gnuradio import blocks, gr

PATIENCE_S = 60


def wait(top):
    """`top.wait()`, but a flowgraph that does not end fails the test."""
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(PATIENCE_S)
    hangs = waiter.is_alive()
    top.stop()
    assert not hangs


def _item_type(items):
    return items.dtype if items.ndim == 1 else (items.dtype, items.shape[1])


class _Source(gr.sync_block):
    """Unlike a Vector Source, it places its tags rightly after GNU Radio restarts its counters.

    The value of each tag "message" goes to the port "messages" instead.
    """

    def __init__(self, items, tags):
        super().__init__("source", in_sig=None, out_sig=[_item_type(items)])
        self.set_blkd_input_timer_value(1)
        self.message_port_register_out(pmt.intern("messages"))
        self.items, self.tags = items, tags
        self.position = self.limit = 0

    def work(self, input_items, output_items):
        first, count = self.position, min(len(output_items[0]), self.limit - self.position)
        output_items[0][:count] = self.items[first : first + count]
        for offset, key, value in self.tags:
            if not first <= offset < first + count:
                continue
            if key == "message":
                self.message_port_pub(pmt.intern("messages"), value)
            else:
                place = self.nitems_written(0) + offset - first
                self.add_item_tag(0, place, pmt.intern(key), pmt.to_pmt(value))
        self.position += count
        return -1 if first == len(self.items) else count


class _Sink(gr.sync_block):
    def __init__(self, item_size):
        super().__init__("sink", in_sig=[(np.uint8, (item_size,))], out_sig=None)
        self.clear()

    def clear(self):
        self.data, self.tags, self.position, self.limit = b"", [], 0, 0

    def work(self, input_items, output_items):
        count = min(len(input_items[0]), self.limit - self.position)
        if not count:
            time.sleep(0.002)
        self.data += input_items[0][:count].tobytes()
        for tag in self.get_tags_in_window(0, 0, count):
            place = self.position + tag.offset - self.nitems_read(0)
            self.tags.append((place, str(tag.key), pmt.serialize_str(tag.value)))
        self.position += count
        return count


class Rig:
    def __init__(self):
        self.top = gr.top_block()
        #: All that was connected.
        self.blocks = []
        #: Functions that give a further part of what `run` returns.
        self.readings = []
        self._sources, self._sinks, self._senders, self._stores = [], [], [], []

    def connect(self, *points):
        self.blocks += [point[0] if isinstance(point, tuple) else point for point in points]
        self.top.connect(*points)

    def msg_connect(self, source, port, sink, sink_port=None):
        self.blocks += [source, sink]
        self.top.msg_connect(source, port, sink, sink_port or port)

    def source(self, items, tags=()):
        """`tags` are (offset, key, value)."""
        self._sources.append(_Source(np.asarray(items, np.complex64), tags))
        return self._sources[-1]

    def send(self, transmitter, packets):
        self._senders.append((transmitter, packets))

    def record(self, block, *ports):
        signature = block.to_basic_block().output_signature()
        for port in ports or [0]:
            sink = _Sink(signature.sizeof_stream_item(port))
            # Sinks on one block lag by different amounts.
            self._sinks.append((sink, 7 + 4 * len(self._sinks)))
            self.connect((block, port), sink)

    def record_messages(self, block, port):
        self._stores.append(blocks.message_debug())
        self.msg_connect(block, port, self._stores[-1], "store")

    def run(self, pause=None, n_pauses=0):
        """Run to the end, and return all that came out. `pause(top)` interrupts it on the way."""
        n_stored = [store.num_messages() for store in self._stores]
        for source in self._sources:
            source.position = source.limit = 0
        for sink, _ in self._sinks:
            sink.clear()
        self.top.start()
        for portion in range(n_pauses):
            self._feed(portion, n_pauses + 1)
            time.sleep(0.01)
            pause(self.top)
        self._feed(n_pauses, n_pauses + 1)
        wait(self.top)
        messages = [
            [pmt.serialize_str(store.get_message(n)) for n in range(first, store.num_messages())]
            for store, first in zip(self._stores, n_stored, strict=True)
        ]
        streams = [(sink.data, sorted(sink.tags)) for sink, _ in self._sinks]
        return {"streams": streams, "messages": messages, "readings": [f() for f in self.readings]}

    def _feed(self, portion, n_portions):
        is_last = portion + 1 == n_portions
        for source in self._sources:
            source.limit = len(source.items) * (portion + 1) // n_portions
        for sink, step in self._sinks:
            sink.limit += 1 << 30 if is_last else step
        for transmitter, packets in self._senders:
            first, end = (len(packets) * n // n_portions for n in (portion, portion + 1))
            for packet in packets[first:end]:
                assert transmitter.send(packet)
            if is_last:
                transmitter.finish()
