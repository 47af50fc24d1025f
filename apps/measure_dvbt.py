#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure decode_dvbt.py beside gr-dtv's receiver, on the same samples from gr-dtv's transmitter.

The signal is 2k, 16-QAM, rate 1/2, guard 1/8, in an 8 MHz channel, through Typical Urban fading at
20 dB. Packets of the first two frames and of the last are not counted. Prints Markdown.
"""

import argparse
import contextlib
import io
import tempfile
import time
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import decode_dvbt
import numpy as np
from decode_dvbt import CODEWORD, FFT_LENS, GUARDS, PACKET, REED_SOLOMON, SYNC
from gnuradio import blocks, chanest, digital, dtv, fft, gr

SAMPLE_RATE = 64e6 / 7
SNR_DB = 20
DOPPLERS_HZ = (100, 400)
FRAME = 68  # symbols
LARGER = 10


@dataclass(frozen=True)
class Signal:
    """A DVB-T setting, with gr-dtv's two chains as its examples wire them."""

    mode: str = "2k"
    guard: str = "1/8"
    bits: int = 4
    rate: str = "1/2"
    hierarchy: str = "NH"  #: as the TPS announces it; the data is never hierarchical

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The FFT, the prefix and a symbol's data cells."""
        fft_len = FFT_LENS[self.mode]
        return fft_len, fft_len // GUARDS[self.guard], 1512 * fft_len // 2048

    @property
    def packets_per_frame(self) -> Fraction:
        return FRAME * self.sizes[2] * self.bits * Fraction(self.rate) / (8 * CODEWORD)

    def _enums(self) -> tuple[tuple[object, object], object, object, tuple[object, ...]]:
        constellation = {2: dtv.MOD_QPSK, 4: dtv.MOD_16QAM, 6: dtv.MOD_64QAM}[self.bits]
        rate = getattr(dtv, "C" + self.rate.replace("/", "_"))
        guard = getattr(dtv, "GI_" + self.guard.replace("/", "_"))
        mode = getattr(dtv, "T" + self.mode)
        tps = constellation, getattr(dtv, self.hierarchy), rate, rate, guard, mode, 1, 0
        return (constellation, dtv.NH), rate, mode, tps

    def transmit(self, n_frames: int, rng: np.random.Generator) -> tuple[np.ndarray, list[bytes]]:
        """Samples of unit power, and the random packets that go into them."""
        fft_len, cp_len, n_cells = self.sizes
        mapping, rate, mode, tps = self._enums()
        count = int(n_frames * self.packets_per_frame)
        packets = rng.integers(0, 256, (count + 200, PACKET), np.uint8)  # the rest flush the chain
        packets[:, 0] = SYNC
        graph = gr.top_block()
        with tempfile.NamedTemporaryFile() as file:
            sink = blocks.file_sink(gr.sizeof_gr_complex, file.name)
            graph.connect(
                blocks.vector_source_b(packets.ravel().tolist()),
                dtv.dvbt_energy_dispersal(1),
                dtv.dvbt_reed_solomon_enc(*REED_SOLOMON),
                dtv.dvbt_convolutional_interleaver(136, 12, 17),
                dtv.dvbt_inner_coder(1, n_cells, *mapping, rate),
                dtv.dvbt_bit_inner_interleaver(n_cells, *mapping, mode),
                dtv.dvbt_symbol_inner_interleaver(n_cells, mode, 1),
                dtv.dvbt_map(n_cells, *mapping, mode, 1),
                dtv.dvbt_reference_signals(gr.sizeof_gr_complex, n_cells, fft_len, *tps),
                digital.ofdm_cyclic_prefixer(fft_len, fft_len + cp_len),
                sink,
            )
            graph.run()
            sink.close()
            samples = np.fromfile(file.name, np.complex64, n_frames * FRAME * (fft_len + cp_len))
        return samples / samples.std(), [packet.tobytes() for packet in packets[:count]]

    def receive_with_gr_dtv(self, source: Path, target: Path) -> None:
        fft_len, cp_len, n_cells = self.sizes
        mapping, rate, mode, tps = self._enums()
        graph, sink = gr.top_block(), blocks.file_sink(1, str(target))
        graph.connect(
            blocks.file_source(gr.sizeof_gr_complex, str(source)),
            dtv.dvbt_ofdm_sym_acquisition(1, fft_len, 1704 * fft_len // 2048 + 1, cp_len, 30),
            fft.fft_vcc(fft_len, True, fft.window.rectangular(fft_len), True),
            dtv.dvbt_demod_reference_signals(gr.sizeof_gr_complex, fft_len, n_cells, *tps),
            dtv.dvbt_demap(n_cells, *mapping, mode, 1),
            dtv.dvbt_symbol_inner_interleaver(n_cells, mode, 0),
            dtv.dvbt_bit_inner_deinterleaver(n_cells, *mapping, mode),
            blocks.vector_to_stream(1, n_cells),
            dtv.dvbt_viterbi_decoder(*mapping, rate, 768),
            dtv.dvbt_convolutional_deinterleaver(136, 12, 17),
            dtv.dvbt_reed_solomon_dec(*REED_SOLOMON),
            dtv.dvbt_energy_descramble(8),
            sink,
        )
        graph.run()
        sink.close()

    def receive_with_chanest(self, source: Path, target: Path) -> None:
        with contextlib.redirect_stderr(io.StringIO()):
            decode_dvbt.decode(str(source), str(target), self.mode, self.guard)


def packets_in(path: Path) -> list[bytes]:
    data = path.read_bytes()
    return [data[start : start + PACKET] for start in range(0, len(data), PACKET)]


def time_receive_grid(samples: np.ndarray, known: np.ndarray, bits: np.ndarray) -> float:
    """CPU seconds for frames like `known`, one by one, with a guard of 1/8."""
    cp_len = known.shape[1] // 8
    start = time.process_time()
    for frame in samples.reshape(-1, known.size + len(known) * cp_len):
        chanest.estimators.receive_grid(frame, cp_len=cp_len, known=known, bits=bits)
    return time.process_time() - start


def frame_grid(longer: int = 1, wider: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """`known` and `bits` of a frame of Signal(), repeated in time and across the carriers."""
    layout = decode_dvbt.Layout("2k", "1/8")
    bits = np.full(layout.fft_len, 4)
    bits[layout.tps] = 1
    # As in 8k, all carriers but the last repeat. Carrier 0 is empty, and pads the edges.
    carriers = np.r_[np.tile(layout.used[:-1], wider), layout.used[-1]]
    carriers = np.pad(carriers, (wider * layout.used[0], wider * layout.used[0] - 1))
    return layout.known[np.arange(longer * FRAME) % 4][:, carriers], bits[carriers]


def fade(clean: np.ndarray, rate: float, doppler_hz: float, rng: np.random.Generator) -> np.ndarray:
    seed = int(rng.integers(2**63))
    faded = chanest.apply_channel(
        clean, rate, "tu", doppler_hz=doppler_hz, snr_db=SNR_DB, seed=seed
    )
    return faded.samples[: len(clean)]


def time_size(longer: int, wider: int, rng: np.random.Generator) -> float:
    """CPU nanoseconds a sample at 100 Hz. A wider grid keeps the carriers' spacing."""
    known, bits = frame_grid(longer, wider)
    sent = np.tile(known, (LARGER // (longer * wider), 1))  # as many samples at each size
    qam = rng.choice([-3, -1, 1, 3], (*sent.shape, 2)) @ [1, 1j] / np.sqrt(10)
    sent = np.where(np.isnan(sent), np.where(bits == 1, np.sign(qam.real), qam), sent)
    symbols = np.fft.ifft(np.fft.ifftshift(sent, axes=1))
    clean = np.hstack([symbols[:, -len(bits) // 8 :], symbols]).ravel()
    samples = fade(clean / clean.std(), wider * SAMPLE_RATE, DOPPLERS_HZ[0], rng)
    return 1e9 * time_receive_grid(samples, known, bits) / len(samples)


def measure(doppler_hz: float, n_frames: int, rng: np.random.Generator) -> list[float]:
    """Of one draw: two shares delivered, three speeds in MS/s, and our wrong packets."""
    signal = Signal()
    clean, sent = signal.transmit(n_frames, rng)
    counted = set(sent[int(2 * signal.packets_per_frame) : -int(signal.packets_per_frame)])
    samples = fade(clean, SAMPLE_RATE, doppler_hz, rng)
    shares, cpu_s = [], []
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.cf32"), Path(folder, "out.ts")
        samples.tofile(source)
        for receive in (signal.receive_with_gr_dtv, signal.receive_with_chanest):
            start = time.process_time()
            receive(source, target)
            cpu_s.append(time.process_time() - start)
            shares.append(len(counted.intersection(packets_in(target))) / len(counted))
        wrong = len(set(packets_in(target)).difference(sent))
    cpu_s.append(time_receive_grid(samples, *frame_grid()))
    return [*shares, *(len(samples) / seconds / 1e6 for seconds in cpu_s), wrong]


def print_comparison(n_draws: int, n_frames: int, rng: np.random.Generator) -> None:
    print(
        "| Doppler | gr-dtv | chanest | gr-dtv MS/s | chanest MS/s | `receive_grid` over gr-dtv |"
    )
    print("|---|---|---|---|---|---|")
    wrong = 0
    for doppler_hz in DOPPLERS_HZ:
        draws = np.array([measure(doppler_hz, n_frames, rng) for _ in range(n_draws)]).T
        shares = [f"{row.mean():.1%} ({row.min():.1%} to {row.max():.1%})" for row in draws[:2]]
        speeds = [f"{np.median(row):.1f}" for row in draws[2:4]]
        ratios = draws[4] / draws[2]  # each of one draw, timed back to back
        speeds.append(f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})")
        wrong += int(draws[5].sum())
        print("|", " | ".join([f"{doppler_hz} Hz", *shares, *speeds]), "|", flush=True)
    print(f"\nWrong packets from chanest: {wrong}")


def print_scaling(n_draws: int, rng: np.random.Generator) -> None:
    sizes = (1, 1), (LARGER, 1), (1, LARGER)
    costs = np.array([[time_size(*size, rng) for size in sizes] for _ in range(n_draws)]).T
    print("| Symbols | Carriers | `receive_grid`, ns a sample | Over the first |")
    print("|---|---|---|---|")
    for (longer, wider), row in zip(sizes, costs, strict=True):
        size = f"{longer * FRAME} | {wider * FFT_LENS['2k']:,}"
        print(f"| {size} | {np.median(row):.0f} | {np.median(row / costs[0]):.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=6, help="a row (default: 6)")
    parser.add_argument("--frames", type=int, default=30, help="a draw (default: 30, or 0.51 s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scaling", action="store_true", help="time larger grids instead")
    args = parser.parse_args()
    if not (args.draws >= 1 and 4 <= args.frames <= 300 and args.seed >= 0):
        parser.error("--draws must be positive, --frames from 4 to 300, and --seed not negative")
    gr.logging().set_default_level(gr.log_levels.err)
    rng = np.random.default_rng(args.seed)
    if args.scaling:
        print_scaling(args.draws, rng)
    else:
        print_comparison(args.draws, args.frames, rng)


if __name__ == "__main__":
    main()
