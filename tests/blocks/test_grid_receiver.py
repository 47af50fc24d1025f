# SPDX-License-Identifier: GPL-3.0-or-later
"""The block `grid_receiver`, behind GNU Radio's own allocator, FFT and cyclic prefixer."""

import os
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, digital, fft, gr
from reference import channel, grids

CP_LENS = [16, 12, 12]
PILOTS = [list(range(-26 + shift, 27, 4)) for shift in (0, 2)]
DATA = [[k for k in range(-26, 27) if k not in pilots] for pilots in PILOTS]
PILOT_VALUES = [[(-1) ** (k // 4) for k in pilots] for pilots in PILOTS]
SYNC_WORDS = [[(-1) ** (k * k // 7) * (abs(k) <= 26) for k in range(-32, 32)]]
ALLOCATION = (DATA, PILOTS, PILOT_VALUES, SYNC_WORDS)
KEY = "frame_len"


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def transmit(symbols):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(
        blocks.vector_source_c(symbols.tolist(), tags=[tag(0, KEY, len(symbols))]),
        digital.ofdm_carrier_allocator_cvc(64, *ALLOCATION, KEY),
        fft.fft_vcc(64, False, [], True),
        digital.ofdm_cyclic_prefixer(64, CP_LENS, 0, KEY),
        sink,
    )
    graph.run()
    return np.array(sink.data()) / 8


def link(antennas=1):
    """16-QAM in frames of 30 and 18 symbols, each on a fast channel of its own, and their tags."""
    rng, sent, rows, tags = np.random.default_rng(1), [], [], []
    for n_symbols in (30, 18):
        sent.append(grids.random_symbols(rng, 4, (len(DATA[0] + DATA[1]) * n_symbols // 2,)))
        frame = transmit(sent[-1])
        start = sum(row.shape[1] for row in rows)
        tags += [tag(start, KEY, len(frame)), tag(start, "symbols", n_symbols)]
        faded = [
            sum(grids.jakes(rng, 0.08 / 77, len(frame)) * grids.delayed(frame, d) for d in (2, 5.5))
            for _ in range(antennas)
        ]
        rows.append(np.pad(faded * np.exp(0.01j * np.arange(len(frame))), ((0, 0), (0, 37))))
    samples = np.concatenate(rows, axis=1)
    noise = channel.noise(rng, samples.size, 0.003).reshape(samples.shape)
    return np.concatenate(sent), samples + noise, tags


def receive(samples, tags, work_size=None, estimator="auto"):
    graph = gr.top_block()
    block = chanest.grid_receiver(64, CP_LENS, *ALLOCATION, 4, KEY, len(samples), estimator)
    sinks = blocks.vector_sink_c(), blocks.vector_sink_f(), blocks.vector_sink_f(4)
    for port, row in enumerate(samples):
        graph.connect(
            blocks.vector_source_c(row.tolist(), tags=[] if port else tags), (block, port)
        )
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run(*[work_size] * bool(work_size))
    found = [(t.offset, str(t.key), pmt.to_python(t.value)) for t in sinks[0].tags()]
    return *(np.array(sink.data()) for sink in sinks), sorted(found)


@pytest.mark.parametrize("antennas", [1, 2])
def test_it_gives_back_what_the_allocator_took(antennas):
    sent, samples, tags = link(antennas)
    symbols, sinr, soft_bits, found = receive(samples, tags)
    linear = receive(samples, tags, estimator="linear")
    bits, plain_bits = (grids.information(*x, sent, 4) for x in ((symbols, sinr), linear[:2]))
    assert 4 - bits < (4 - plain_bits) / 2
    assert np.mean((soft_bits[::4] > 0) == (sent.real > 0)) > 0.99

    second = len(sent) * 30 // 48
    assert {(0, KEY, second), (second, KEY, len(sent) - second), (second, "symbols", 18)} < set(
        found
    )
    values = {key: value for offset, key, value in found if offset == 0}
    assert values["cfo"] == pytest.approx(0.64 / (2 * np.pi), abs=0.04)
    assert values["doppler"] == pytest.approx(0.08, rel=0.4)


def test_the_size_of_work_calls_changes_nothing():
    _, samples, tags = link()
    for whole, pieces in zip(receive(samples, tags), receive(samples, tags, 7), strict=True):
        np.testing.assert_array_equal(whole, pieces)


@pytest.mark.parametrize("length", [0, -5, 40, 1 << 40, "long"])
def test_a_bad_length_tag_loses_only_its_own_frame(length):
    sent, samples, tags = link()
    tags[0] = tag(0, KEY, length)
    symbols = receive(samples, tags)[0]
    n_second = len(sent) * 18 // 48
    assert np.median(abs(symbols[-n_second:] - sent[-n_second:])) < 0.1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((64, [16], DATA), "no known cell"),
        ((64, [65], *ALLOCATION), "cp_len"),
        ((64, [16], *ALLOCATION, 3), "bits"),
        ((64, [16], *ALLOCATION, 2, KEY, 9), "antennas"),
        ((64, [16], *ALLOCATION, 2, KEY, 1, "wiener"), "wiener"),
        ((32, [16], *ALLOCATION), "carrier|sync"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        chanest.grid_receiver(*arguments)


@pytest.mark.parametrize("work_size", [None, 50])
@pytest.mark.parametrize("early", [1, 20])
def test_a_frame_keeps_the_samples_that_the_next_tag_claims_too(early, work_size):
    _, samples, tags = link()
    length = pmt.to_long(tags[0].value)
    (alone, *_), first = receive(samples, tags[:1]), tag(length - early, KEY, length)
    both = receive(np.pad(samples, ((0, 0), (0, length))), [tags[0], first], work_size)[0]
    assert len(both) == 2 * len(alone)
    np.testing.assert_array_equal(both[: len(alone)], alone)


OUT_OF_MEMORY = """
import resource, time, pmt
from gnuradio import blocks, chanest, gr
top, block = gr.top_block(), chanest.grid_receiver(64, 16, [[1, 2, 3]], [[4]], [[1]])
frames = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, 16_000_000, "frame_len")
gate = blocks.throttle(gr.sizeof_gr_complex, 20e6)
top.connect(blocks.null_source(gr.sizeof_gr_complex), gate, frames, block, blocks.vector_sink_c())
top.start()
pages = int(open("/proc/self/statm").read().split()[0])
resource.setrlimit(resource.RLIMIT_AS, [pages * resource.getpagesize() + (100 << 20)] * 2)
top.wait()
"""


@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer aborts instead")
def test_running_out_of_memory_is_an_error_and_no_hang():
    command = [sys.executable, "-c", OUT_OF_MEMORY]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert "out of memory" in result.stdout + result.stderr
