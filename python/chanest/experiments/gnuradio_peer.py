# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's `digital.ofdm_tx` and `ofdm_rx` as a peer: 64 carriers, QPSK, no error correction."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr

from .modem import Reception
from .scenario import Capture, Samples

LENGTH_KEY = "packet_len"
SETTINGS = {"fft_len": 64, "cp_len": 16, "bps_payload": 2, "scramble_bits": True}
MAX_PACKET_BYTES = 1000  # its tagged-stream blocks stall once a frame outgrows their buffers
_FLUSH_SAMPLES = 20_000  # the receiver drops what it holds when its input ends


def make_receiver() -> Any:
    """The stock receiver, kept from logging each header that fails."""
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.err)
    try:
        return digital.ofdm_rx(packet_length_tag_key=LENGTH_KEY, **SETTINGS)
    finally:
        gr.logging().set_default_level(level)


class GnuRadioModem:
    """See `Modem`. The stock header's counter numbers the packets, up to 4,096."""

    def __init__(self) -> None:
        self._packets: Sequence[bytes] = ()

    def transmit(self, packets: Sequence[bytes]) -> list[Samples]:
        self._packets = packets
        size = len(packets[0])
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        graph.connect(
            blocks.vector_source_b(list(b"".join(packets))),
            blocks.stream_to_tagged_stream(gr.sizeof_char, 1, size, LENGTH_KEY),
            digital.ofdm_tx(packet_length_tag_key=LENGTH_KEY, **SETTINGS),
            sink,
        )
        graph.run()
        return np.split(np.array(sink.data(), np.complex64), len(packets))

    def receive(self, capture: Capture) -> list[Reception]:
        graph, receiver = gr.top_block(), make_receiver()
        checked, unchecked = blocks.vector_sink_b(), blocks.vector_sink_b()
        source = blocks.vector_source_c(np.pad(capture.samples, (0, _FLUSH_SAMPLES)).tolist())
        receiver.connect(receiver.payload_descrambler, unchecked)
        graph.connect(source, receiver, checked)
        graph.run()

        good = dict(_numbered_packets(checked))
        receptions = []
        for index, frame in _numbered_packets(unchecked):
            if index < len(self._packets) and len(frame) >= len(sent := self._packets[index]):
                wrong = int.from_bytes(sent) ^ int.from_bytes(frame[: len(sent)])
                packet = good.pop(index, None)
                receptions.append(Reception(index, packet, 8 * len(sent), wrong.bit_count()))
        return receptions + [Reception(None, packet) for packet in good.values()]


def _numbered_packets(sink: Any) -> Iterator[tuple[int, bytes]]:
    data = bytes(sink.data())
    for offset, group in itertools.groupby(sink.tags(), lambda tag: tag.offset):
        tags = {str(tag.key): tag.value for tag in group}
        if LENGTH_KEY in tags and "packet_num" in tags:
            yield pmt.to_long(tags["packet_num"]), data[offset:][: pmt.to_long(tags[LENGTH_KEY])]
