# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes files as other programs do."""

import struct
import zlib

import numpy as np
import pmt
from gnuradio import blocks, gr


def save_with_meta_sink(path, samples, *, rate=2e6, segment=10**6, detached=False, tags=()):
    """Through GNU Radio's own block. Each of `tags` is (offset, key, number)."""
    made = [
        gr.python_to_tag((at, pmt.intern(k), pmt.from_double(v), pmt.PMT_F)) for at, k, v in tags
    ]
    extra = pmt.make_dict()
    sink = blocks.file_meta_sink(
        8, str(path), rate, 1, blocks.GR_FILE_FLOAT, True, segment, extra, detached
    )
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(samples.tolist(), tags=made), sink)
    graph.run()
    sink.close()


def integers(samples, bits, dtype):
    return np.rint(samples.astype("c8").view("f4") * 2 ** (bits - 1)).astype(dtype).tobytes()


def sdriq(samples, bits, rate=2_000_000, frequency=10_489_750_000):
    header = struct.pack("<IQQII", rate, frequency, 1_767_268_800_000, bits, 0)
    body = integers(samples, bits, "<i2" if bits == 16 else "<i4")
    return header + struct.pack("<I", zlib.crc32(header)) + body


def auxi(frequency):
    """The chunk's body as HDSDR and SDRuno write it."""
    time = struct.pack("<8H", 2026, 1, 4, 1, 12, 0, 0, 0)
    return 2 * time + struct.pack("<9I", frequency, 2_000_000, *[0] * 7) + bytes(96)


def iq_wav(samples, auxi_body=None, rate=2_000_000):
    chunks = {
        b"fmt ": struct.pack("<HHIIHH", 1, 2, rate, 4 * rate, 4, 16),
        b"auxi": auxi_body,
        b"data": integers(samples, 16, "<i2"),
    }
    body = b"".join(name + struct.pack("<I", len(c)) + c for name, c in chunks.items() if c)
    return b"RIFF" + struct.pack("<I", 4 + len(body)) + b"WAVE" + body
