# SPDX-License-Identifier: GPL-3.0-or-later
"""The cost of blocks, timed inside this process."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

from gnuradio import blocks, gr

from .. import _chanest
from ..link import link_rx, link_tx
from ..parallel import seeded_rng
from ..profiles import load_profile
from ..user_text import to_markdown
from . import markdown
from .bench_processes import CASES, write_capture
from .flowgraphs import QUEUE_LEN, run_receiver, run_transmitter
from .link_modem import modulate
from .scenario import Scenario

FFT_LENS = (64, 128, 256, 512, 1024)
PACKET_SIZES = (20, 200, 2000, 10_000)
_DISTINCT_BYTES = 20_000


@dataclass(frozen=True)
class ReceiverCost:
    n_samples: int
    cpu_s: float
    delivered: float
    block_cpu_s: dict[str, float]  # zeros unless GNU Radio's counters are on


def time_blocks(profiles: Sequence[str], n_packets: int, folder: Path) -> str:
    """Where `link_rx` spends its time, by GNU Radio's per-thread performance counters."""
    rows = []
    for name in profiles:
        with mock.patch.dict(os.environ, GR_CONF_PERFCOUNTERS_ON="True"):
            cost = _time_receiver(load_profile(name), Scenario.packet_size, n_packets, folder)
        rest = {"file, scheduler and Python": cost.cpu_s - sum(cost.block_cpu_s.values())}
        rows += [
            [
                to_markdown(name),
                part,
                f"{1e9 * cpu_s / cost.n_samples:.1f}",
                f"{cpu_s / cost.cpu_s:.0%}",
            ]
            for part, cpu_s in (cost.block_cpu_s | rest).items()
        ]
    return markdown.table(["Profile", "Block", "ns a sample", "Share"], rows)


def time_scaling(profiles: Sequence[str], n_packets: int, folder: Path) -> str:
    """`link_rx` against the number of carriers and against the packet's length."""
    rows = []
    for name in profiles:
        base = load_profile(name)
        family = "ksp" if base.waveform == "ksp" else "mobile"
        cases = [(_chanest.profile(family, fft_len=n), Scenario.packet_size) for n in FFT_LENS]
        cases += [(base, size) for size in PACKET_SIZES if size != Scenario.packet_size]
        for profile, size in cases:
            count = max(n_packets * Scenario.packet_size // max(size, Scenario.packet_size), 2)
            cost = _time_receiver(profile, size, count, folder)
            speed = f"{cost.n_samples / cost.cpu_s / 1e6:.1f}"
            sizes = f"{profile.fft_len:,}", f"{size:,}"
            rows.append([to_markdown(name), *sizes, speed, f"{cost.delivered:.0%}"])
    return markdown.table(["Profile", "Carriers", "Bytes", "MS per CPU second", "Delivered"], rows)


def time_sources(profiles: Sequence[str], n_packets: int) -> str:
    """The transmitter and the channel block."""
    speeds = {
        f"`link_tx`, {to_markdown(name)}": _time_transmitter(name, n_packets) for name in profiles
    }
    channels: dict[str, dict[str, Any]] = {
        "noise only": {"delay_profile": "none"},
        "Vehicular A, 100 Hz": {"doppler_hz": 100},
        "Vehicular A, 875 Hz": {"doppler_hz": 875},
        "Vehicular A, 875 Hz, 60 ppm": {"doppler_hz": 875, "clock_ppm": 60},
    }
    for label, settings in channels.items():
        channel = _chanest.doubly_selective_channel(1.25e6, snr_db=20, cfo_hz=3400, **settings)
        graph, n_samples = gr.top_block(), 1000 * n_packets
        source = blocks.vector_source_c([1, 1j, -1] * 1000, repeat=True)
        head = blocks.head(gr.sizeof_gr_complex, n_samples)
        graph.connect(source, head, channel, blocks.null_sink(gr.sizeof_gr_complex))
        start = time.process_time()
        graph.run()
        speeds[f"`doubly_selective_channel`, {label}"] = n_samples / (time.process_time() - start)
    rows = ([name, f"{speed / 1e6:.1f}"] for name, speed in speeds.items())
    return markdown.table(["Block", "MS per CPU second"], rows)


def _time_transmitter(profile: str, n_packets: int) -> float:
    packet = seeded_rng("packets").bytes(Scenario.packet_size)
    graph, transmitter = gr.top_block(), link_tx(profile, gap=350)
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    graph.connect(transmitter, sink)
    start = time.process_time()
    run_transmitter(graph, transmitter, [packet] * n_packets)
    return float(sink.nitems_read(0)) / (time.process_time() - start)


def _time_receiver(profile: _chanest.profile, size: int, count: int, folder: Path) -> ReceiverCost:
    rng, path = seeded_rng("packets"), folder / "blocks.cf32"
    packets = [rng.bytes(size) for _ in range(min(count, max(_DISTINCT_BYTES // size, 1)))]
    distinct, _ = modulate(profile, Scenario.mcs, packets)
    # Longer symbols get a slower channel, so that every size fades as much in one symbol.
    doppler_hz = CASES[profile.waveform][0].doppler_hz * min(128 / profile.fft_len, 1)
    scenario = Scenario(doppler_hz=doppler_hz, sample_rate=profile.sample_rate)
    write_capture([distinct[index % len(distinct)] for index in range(count)], scenario, path)

    graph, receiver = gr.top_block(), link_rx(profile, queue_len=QUEUE_LEN)
    graph.connect(blocks.file_source(gr.sizeof_gr_complex, str(path)), receiver)
    start = time.process_time()
    results = run_receiver(graph, receiver)
    cpu_s = time.process_time() - start
    block_cpu_s = {
        f"`{block.name()}`": block.pc_work_time_total() / gr.high_res_timer_tps()
        for block in vars(receiver).values()
        if hasattr(block, "pc_work_time_total")
    }
    delivered = sum(packet is not None for _, packet in results) / count
    return ReceiverCost(path.stat().st_size // 8, cpu_s, delivered, block_cpu_s)
