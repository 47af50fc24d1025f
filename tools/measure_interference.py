# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure the receivers on a bad band. Start it as `./run python tools/measure_interference.py`.

impairments: the share of packets that the link and both receivers of digital.ofdm_tx deliver.
recordings:  the same for the link, within the files of $CHANEST_RECORDINGS/ism.
cost:        what the front end changes in clean input, and its share of the link's time.
"""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from gnuradio import blocks, chanest, digital, gr

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from field_cases import IMPAIRMENTS, by_link, by_ofdm_rx, link_air, stock_air
from reference.channel import VEHICULAR_A

DOPPLER_HZ = {"ksp": 100, "mobile": 875}
TIMED_SAMPLES = 5_000_000
Rows = Iterator[list[str]]


def fading(profile: str) -> dict[str, object]:
    return {"paths": VEHICULAR_A, "doppler_hz": DOPPLER_HZ[profile]}


def impairments(seed: int, count: int, mcs: str) -> Rows:
    yield ["Impairment", *DOPPLER_HZ, "chanest.ofdm_rx", "digital.ofdm_rx"]
    links = {profile: link_air(seed, profile, mcs, count) for profile in DOPPLER_HZ}
    stock_packets, stock = stock_air(seed, count)
    for name, impair in IMPAIRMENTS.items():
        counts = [by_link(sent, impair(air), profile) for profile, (sent, air) in links.items()]
        samples = impair(stock)
        counts += [by_ofdm_rx(stock_packets, samples, module) for module in (chanest, digital)]
        yield [name, *(f"{n / count:.1%}" for n in counts)]


def recordings(seed: int, count: int, mcs: str) -> Rows:
    paths = sorted(Path(os.environ.get("CHANEST_RECORDINGS", ""), "ism").glob("*.cu8"))
    if not paths:
        sys.exit("CHANEST_RECORDINGS must name a folder with cu8 files in ism/")
    yield ["Signal over the floor", *(path.name.split("_")[0] for path in paths)]
    for profile in DOPPLER_HZ:
        for level_db, settings in ((15, {}), (20, fading(profile))):
            sent, air = link_air(seed, profile, mcs, count, **settings)
            counts = [by_link(sent, air.in_recording(path, level_db), profile) for path in paths]
            name = f"{profile}, {level_db} dB{', fading' if settings else ''}"
            yield [name, *(f"{n / count:.1%}" for n in counts)]


def cpu_seconds(samples: np.ndarray, make_block: Callable[[], gr.basic_block] | None) -> float:
    """Of all threads, in the quickest of three runs."""
    seconds = []
    for _ in range(3):
        graph, source = gr.top_block(), blocks.vector_source_c(samples.tolist(), True)
        chain = [source, blocks.head(8, TIMED_SAMPLES), *([make_block()] if make_block else [])]
        if chain[-1].output_signature().max_streams():
            chain.append(blocks.null_sink(8))
        graph.connect(*chain)
        start = time.process_time()
        graph.run()
        seconds.append(time.process_time() - start)
    return min(seconds)


def cost(seed: int, count: int, mcs: str) -> Rows:
    """The loss of SNR counts all that the front end changes as noise."""
    yield ["Clean input", "Loss of SNR", "Front end, MS/s", "Share of link_rx's time"]
    for profile in DOPPLER_HZ:
        shape = chanest.load_profile(profile)
        bandwidth = shape.n_occupied / shape.fft_len
        for snr_db, settings in ((4, {}), (12, fading(profile)), (20, fading(profile))):
            samples = link_air(seed, profile, mcs, count, **settings)[1].noisy(snr_db).astype("c8")
            change = np.concatenate([*chanest.clean_stream([samples], bandwidth)]) - samples
            loss_db = 10 * np.log10(1 + np.mean(abs(change) ** 2) * 10 ** (snr_db / 10))
            cleaning_s = np.inf
            for _ in range(3):
                pieces = np.array_split(samples, len(samples) // 8192)
                pieces *= TIMED_SAMPLES // len(samples) + 1
                start = time.process_time()
                n_cleaned = sum(map(len, chanest.clean_stream(pieces, bandwidth)))
                cleaning_s = min(cleaning_s, (time.process_time() - start) / n_cleaned)
            link_s = cpu_seconds(samples, lambda name=profile: chanest.link_rx(name))
            link_s = (link_s - cpu_seconds(samples, None)) / TIMED_SAMPLES
            name = f"{profile}, {snr_db} dB{', fading' if settings else ''}"
            yield [
                name,
                f"{loss_db:.3f} dB",
                f"{1e-6 / cleaning_s:.0f}",
                f"{cleaning_s / link_s:.1%}",
            ]


def main() -> None:
    tables = {table.__name__: table for table in (impairments, recordings, cost)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=tables)
    parser.add_argument("--packets", type=int, default=400, help="a figure (default: 400)")
    parser.add_argument("--mcs", default="qpsk-1/2")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    gr.logging().set_default_level(gr.log_levels.err)  # the stock parser logs each bad header
    for index, row in enumerate(tables[args.table](args.seed, args.packets, args.mcs)):
        print("|", " | ".join(row), "|", flush=True)
        if index == 0:
            print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
