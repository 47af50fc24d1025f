#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure chanest.ofdm_rx beside digital.ofdm_rx, on the same samples from digital.ofdm_tx.

Packets hold 200 random bytes in QPSK, at 1.25 MS/s with a carrier offset of 3.4 kHz. Bursts are
300 to 400 samples apart, start at fractional times and meet independent channels. SNR is the
mean transmitted power within bursts against the noise in the whole band. Prints Markdown.
"""

import argparse
import math
import time
from dataclasses import dataclass

import numpy as np
from gnuradio import blocks, chanest, digital, gr

SAMPLE_RATE = 1.25e6
CFO_HZ = 3400.0
PACKET_BYTES = 200
LENGTH_KEY = "packet_length"


@dataclass(frozen=True)
class Case:
    delay_profile: str
    doppler_hz: float
    snr_db: float  #: infinite: the transmitter's own samples, back to back

    def __str__(self) -> str:
        if math.isinf(self.snr_db):
            return "Back to back, no noise"
        if self.delay_profile == "none":
            return f"Noise only, {self.snr_db:g} dB"
        name = self.delay_profile.replace("-", " ").title()
        return f"{name}, {self.doppler_hz:g} Hz, {self.snr_db:g} dB"


CASES = [
    Case("none", 0, math.inf),
    Case("none", 0, 9),
    Case("none", 0, 13),
    Case("none", 0, 20),
    Case("vehicular-a", 100, 12),
    Case("vehicular-a", 100, 20),
    Case("vehicular-a", 875, 20),
    Case("vehicular-a", 875, 30),
]


def transmit(payloads: np.ndarray) -> np.ndarray:
    """The stock transmitter's bursts, one a row."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(
        blocks.vector_source_b(payloads.ravel().tolist()),
        blocks.stream_to_tagged_stream(1, 1, PACKET_BYTES, LENGTH_KEY),
        digital.ofdm_tx(bps_payload=2),
        sink,
    )
    graph.run()
    return np.array(sink.data()).reshape(len(payloads), -1)


def propagate(bursts: np.ndarray, case: Case, rng: np.random.Generator) -> np.ndarray:
    # The stock receiver needs samples after the last burst to deliver it.
    tail = np.zeros(4000)
    if math.isinf(case.snr_db):
        return np.concatenate([*bursts, tail])
    pieces = []
    for burst in bursts:
        padded = np.pad(burst, (rng.integers(200, 300), 100))
        late = np.exp(-2j * np.pi * np.fft.fftfreq(len(padded), 1.0) * rng.uniform())
        faded = chanest.apply_channel(
            np.fft.ifft(np.fft.fft(padded) * late),
            SAMPLE_RATE,
            case.delay_profile,
            doppler_hz=case.doppler_hz,
            cfo_hz=CFO_HZ,
            seed=int(rng.integers(2**63)),
        )
        pieces.append(faded.samples)
    samples = np.concatenate([*pieces, tail])
    noise_var = np.mean(abs(bursts) ** 2) / 10 ** (case.snr_db / 10)
    return samples + rng.normal(0, math.sqrt(noise_var / 2), 2 * len(samples)).view(complex)


def receive(receiver: gr.hier_block2, samples: np.ndarray) -> tuple[list[bytes], float]:
    """The packets, and the CPU seconds of all threads."""
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_c(samples.tolist()), receiver, sink)
    start = time.process_time()
    graph.run()
    cpu_s = time.process_time() - start
    data = bytes(sink.data())
    lengths = [tag for tag in map(gr.tag_to_python, sink.tags()) if tag.key == LENGTH_KEY]
    return [data[tag.offset : tag.offset + tag.value] for tag in lengths], cpu_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=1000, help="a row (default: 1000)")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if not (1 <= args.packets <= 20_000 and args.seed >= 0):
        parser.error("--packets must be from 1 to 20000, and --seed not negative")
    gr.logging().set_default_level(gr.log_levels.err)  # the stock parser logs each bad header

    rng = np.random.default_rng(args.seed)
    payloads = rng.integers(0, 256, (args.packets, PACKET_BYTES), np.uint8)
    sent = {payload.tobytes() for payload in payloads}
    bursts = transmit(payloads)
    print("| Channel | Stock | chanest, no repair | chanest | Stock MS/s | chanest MS/s |")
    print("|---|---|---|---|---|---|")
    wrong = 0
    for case in CASES:
        samples = propagate(bursts, case, rng)
        runs = [
            receive(digital.ofdm_rx(bps_payload=2), samples),
            receive(chanest.ofdm_rx(bps_payload=2, repair_tries=0), samples),
            receive(chanest.ofdm_rx(bps_payload=2), samples),
        ]
        wrong += sum(packet not in sent for packets, _ in runs[1:] for packet in packets)
        shares = [f"{len(sent.intersection(packets)) / len(sent):.1%}" for packets, _ in runs]
        speeds = [f"{len(samples) / cpu_s / 1e6:.1f}" for _, cpu_s in runs[::2]]
        print("|", " | ".join([str(case), *shares, *speeds]), "|", flush=True)
    print(f"\nWrong packets from chanest.ofdm_rx: {wrong}")


if __name__ == "__main__":
    main()
