#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Decode a DVB-T recording to an MPEG transport stream, with estimators.receive_grid.

Modulation and code rate come from the signal. Only packets that decode are written.
Hierarchical modes and DVB-H's 4k mode and in-depth interleaver are not supported.
"""

import argparse
import contextlib
import math
import re
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from gnuradio import blocks, chanest, dtv, gr
from gnuradio.chanest import files
from gnuradio.chanest.errors import ChanestError, DataError, InputError
from gnuradio.chanest.estimators import receive_grid
from gnuradio.chanest.recordings import open_recording, recording_files
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

# The standard, ETSI EN 300 744.
FFT_LENS = {"2k": 2048, "8k": 8192}
GUARDS = {"1/4": 4, "1/8": 8, "1/16": 16, "1/32": 32}
SAMPLE_RATES = [megahertz * 8e6 / 7 for megahertz in (5, 6, 7, 8)]
RATE_RULE = "8/7 of the channel's width (9.142857 MS/s for 8 MHz)"
MODULATIONS = {2: "QPSK", 4: "16-QAM", 6: "64-QAM"}
#: For each input bit of a period, whether X and Y are sent. In the order of the TPS's codes.
PUNCTURING = {"1/2": "11", "2/3": "1101", "3/4": "110110", "5/6": "1101100110",
              "7/8": "11010101100110"}  # fmt: skip
#: Carriers of 2k. Those of 8k repeat them every 1,704.
CONTINUAL = [0, 48, 54, 87, 141, 156, 192, 201, 255, 279, 282, 333, 432, 450, 483, 525, 531, 618,
             636, 714, 759, 765, 780, 804, 873, 888, 918, 939, 942, 969, 984, 1050, 1101, 1107,
             1110, 1137, 1140, 1146, 1206, 1269, 1323, 1377, 1491, 1683, 1704]  # fmt: skip
TPS = [34, 50, 209, 346, 413, 569, 595, 688, 790, 901, 1073, 1219, 1262, 1286, 1469, 1594, 1687]
TPS_WORD = re.compile("(?=((?:0011010111101110|1100101000010001).{51}))")
TPS_GENERATOR = 0b100001101110111  # of its BCH code
#: The symbol interleaver's feedback taps, and where each bit of its register goes.
WIRING = {2048: ([0, 3], [4, 3, 9, 6, 2, 8, 1, 5, 7, 0]),
          8192: ([0, 1, 4, 6], [7, 1, 4, 2, 9, 6, 8, 10, 0, 3, 11, 5])}  # fmt: skip
BIT_SHIFTS, BIT_BLOCK = [0, 63, 105, 42, 21, 84], 126
PACKET, CODEWORD, CORRECTABLE = 188, 204, 8  # bytes
REED_SOLOMON = (2, 8, 0x11D, 255, 239, CORRECTABLE, 255 - CODEWORD, 8)
SYNC, GROUP_SYNC, GROUP = 0x47, 0xB8, 8  # the scrambler restarts with each group of packets
OUTER_DELAY = 11  # packets

# This receiver's choices.
BLOCK = 68  #: symbols received together: enough to learn the fading, and little to lose at a gap
MARGIN = 4  #: more on each side, where the estimate and the Viterbi decoder settle
CLOCK_ERRORS = np.linspace(-100e-6, 100e-6, 801)
MIN_COHERENCE = 0.25  #: of prefixes or pilots; noise gives under 0.1, a signal at 0 dB about 0.5
MAX_PEAK = 4  #: over the 99th percentile of the magnitudes; OFDM does not reach it, an impulse may
TAPS, KAISER_BETA = 32, 6.0  #: interpolate the 83% of the band that is used to -55 dB
RUN = 128  #: samples that share one interpolator; at 40 ppm they drift by 0.005 samples
MAX_WAITING = 6  #: blocks kept until the first TPS word says how to decode them


def shift_register(state: list[int], taps: list[int], length: int) -> np.ndarray:
    """The sequence that starts with `state`, in which s[n + len(state)] sums s[n + taps]."""
    sequence = list(state)
    for n in range(length - len(state)):
        sequence.append(sum(sequence[n + tap] for tap in taps) % 2)
    return np.array(sequence)


class Layout:
    """The cells of a mode. Carriers are indices into a row of `known`."""

    def __init__(self, mode: str, guard: str) -> None:
        self.name = f"--mode {mode} --guard {guard}"
        self.fft_len = FFT_LENS[mode]
        self.cp_len = self.fft_len // GUARDS[guard]
        self.period = self.fft_len + self.cp_len
        repeats = 1704 * np.arange(self.fft_len // 2048)
        self.used = np.arange(repeats[-1] + 1705) + (self.fft_len - 1704 * len(repeats)) // 2
        self.continual = self.used[np.unique(np.add.outer(repeats, CONTINUAL))]
        self.tps = self.used[np.add.outer(repeats, TPS).ravel()]

    @cached_property
    def known(self) -> np.ndarray:
        """As receive_grid takes it, for the four symbols after which the pilots repeat."""
        signs = np.zeros(self.fft_len)
        signs[self.used] = 1 - 2 * shift_register([1] * 11, [0, 2], len(self.used))
        known = np.zeros((4, self.fft_len), np.complex64)
        known[:, self.used] = np.nan
        for phase, row in enumerate(known):
            pilots = np.union1d(self.used[3 * phase :: 12], self.continual)
            row[pilots] = 4 / 3 * signs[pilots]
        return known

    @cached_property
    def interleaver(self) -> np.ndarray:
        """The data cell to which an even symbol sends each word. Odd ones do the inverse."""
        taps, wiring = WIRING[self.fft_len]
        states = shift_register([1] + [0] * (len(wiring) - 1), taps, self.fft_len + len(wiring) - 3)
        addresses = np.r_[0, 0, sliding_window_view(states, len(wiring)) @ 2 ** np.array(wiring)]
        addresses[1::2] += self.fft_len // 2
        return addresses[addresses < 1512 * self.fft_len // 2048]

    def rows(self, samples: np.ndarray) -> np.ndarray:
        """[symbol, sample], of the whole symbols."""
        return samples[: len(samples) // self.period * self.period].reshape(-1, self.period)

    def cells(self, samples: np.ndarray) -> np.ndarray:
        return fft.fftshift(fft.fft(self.rows(samples)[:, self.cp_len :], norm="ortho"), axes=1)


@dataclass(frozen=True)
class Block:
    """Whole symbols at the transmitter's clock and frequency, with MARGIN more on each side."""

    samples: np.ndarray
    phases: np.ndarray  #: each symbol's number modulo 4
    tps: str  #: a bit for each symbol between the margins


def without_impulses(samples: np.ndarray) -> np.ndarray:
    """At a level near 1, with zero for NaN and for wild values."""
    sizes = abs(samples)
    heard = sizes[np.isfinite(sizes) & (sizes > 0)]
    level = np.percentile(heard, 99) if len(heard) else 1
    return np.where(sizes / MAX_PEAK < level, samples, 0) / np.float32(level)


def prefix_correlation(samples: np.ndarray, layout: Layout) -> np.ndarray:
    """For each sample of a period, how well a prefix centred there matches its symbol's end."""
    products = layout.rows(samples[layout.fft_len :] * samples[: -layout.fft_len].conj()).mean(0)
    products -= np.median(products.real) + 1j * np.median(products.imag)  # a tone matches anywhere
    power = np.mean(abs(samples) ** 2) or 1
    return ndimage.uniform_filter1d(products, layout.cp_len, mode="wrap") / power


def shifted(samples: np.ndarray, cycles_per_sample: float) -> np.ndarray:
    phases = 2 * np.pi * (cycles_per_sample * np.arange(len(samples)) % 1).astype(np.float32)
    return samples * (np.cos(phases) + 1j * np.sin(phases))


def resampled(samples: np.ndarray, step: float) -> np.ndarray:
    """The signal at times 0, step, 2 step, ..., for a step near 1."""
    starts = np.arange(0, len(samples), RUN)
    whole, fraction = np.divmod(starts + (starts + RUN / 2) * (step - 1), 1)
    lags = np.arange(TAPS) - (TAPS // 2 - 1) - fraction[:, None]
    taps = np.sinc(lags) * np.i0(KAISER_BETA * np.sqrt(1 - (2 * lags / TAPS) ** 2))
    padded = np.pad(samples, (TAPS // 2 - 1, 2 * RUN + TAPS + int(len(samples) * abs(step - 1))))
    runs = sliding_window_view(padded, RUN + TAPS - 1)[np.maximum(whole, 0).astype(int)]
    weights = (taps / np.i0(KAISER_BETA)).astype(np.complex64)
    return np.einsum("rnt,rt->rn", sliding_window_view(runs, TAPS, axis=1), weights).ravel()


def synchronize(samples: np.ndarray, layout: Layout, count: int) -> tuple[Block, float] | None:
    """`count` symbols and the margins, and the time of the symbol that is `count` after the first.

    Nothing is carried over from the block before, so there is no lock to lose.
    """
    # The prefixes give rough timing, and the offset's fraction of a carrier.
    match = prefix_correlation(samples, layout)
    peak = int(np.argmax(abs(match)))
    samples = shifted(samples, -np.angle(match[peak]) / (2 * np.pi * layout.fft_len))

    # Continual pilots stay the same from symbol to symbol. Where they are gives the whole
    # carriers, and how their phase steps grow across the band gives the clock.
    cells = layout.cells(samples[(peak - 3 * layout.cp_len // 4) % layout.period :])
    coherence = (cells[1:] * cells[:-1].conj()).sum(0) / ((abs(cells) ** 2).sum(0) + 1e-20)
    shifts = np.arange(-layout.used[0], layout.used[0])
    shift = shifts[np.argmax(abs(coherence[shifts[:, None] + layout.continual].sum(1)))]
    drifts = np.outer(CLOCK_ERRORS * layout.period, layout.continual / layout.fft_len)
    # Not `@`: it would wake OpenBLAS's threads, whose spinning doubles the CPU time.
    fits = abs((np.exp(2j * np.pi * drifts) * coherence[layout.continual + shift]).sum(axis=-1))
    if fits.max() < MIN_COHERENCE * len(layout.continual):
        return None
    step = 1 + CLOCK_ERRORS[np.argmax(fits)]
    samples = resampled(shifted(samples, -shift / layout.fft_len), step)

    # A sample comes again after fft_len only if every path is then in its prefix. The FFT starts
    # where that holds best, which also keeps weak echoes inside.
    mismatch = layout.rows(abs(samples[layout.fft_len :] - samples[: -layout.fft_len]) ** 2).sum(0)
    window = np.argmin(ndimage.uniform_filter1d(mismatch, layout.cp_len // 4, mode="wrap"))
    start = (window - layout.cp_len) % layout.period
    samples = samples[start:][: (count + 2 * MARGIN) * layout.period]

    # Scattered pilots are stronger than data. TPS cells change sign for a 1; pilots do not.
    cells = layout.cells(samples)
    power, numbers = abs(cells) ** 2, np.arange(len(cells))
    is_pilot = abs(layout.known) > 0
    first = np.argmax([power[is_pilot[(numbers + n) % 4]].sum() for n in range(4)])
    steps = cells[MARGIN:-MARGIN] * cells[MARGIN - 1 : -MARGIN - 1].conj()
    flips = (steps[:, layout.tps].sum(1) * steps[:, layout.continual].sum(1).conj()).real < 0
    tps = "".join("1" if flip else "0" for flip in flips)

    rows = layout.rows(samples)
    rows[np.mean(rows == 0, axis=1) > 0.5] = np.nan  # a symbol that is missing, and not faded
    return Block(samples, (numbers + first) % 4, tps), (start + count * layout.period) * step


def find_blocks(chunks: Iterator[np.ndarray], layout: Layout) -> Iterator[Block]:
    """Each starts where the last ended. One with no signal is left out."""
    others = [Layout(mode, guard) for mode in FFT_LENS for guard in GUARDS]
    lead = layout.period // 2  # before the expected start, so that it may move either way
    silence = np.zeros(MARGIN * layout.period + lead, np.complex64)
    pending, ended = silence, False
    while not ended:
        while not ended and len(pending) < 1.5 * BLOCK * layout.period:  # the last is never short
            chunk = next(chunks, None)
            ended = chunk is None
            pending = np.concatenate([pending, np.tile(silence, 2) if chunk is None else chunk])
        count = len(pending) // layout.period - 2 * MARGIN - 2 if ended else BLOCK
        if count < BLOCK // 4:
            return
        samples = without_impulses(pending[: (count + 2 * MARGIN + 2) * layout.period])
        if others:
            scores = [abs(prefix_correlation(samples, other)).max() for other in others]
            best = others[np.argmax(scores)]
            if max(scores) > MIN_COHERENCE and best.name != layout.name:
                raise DataError(f"the signal's prefixes fit {best.name}, not {layout.name}")
        if found := synchronize(samples, layout, count):
            others = []
            yield found[0]
        pending = pending[round(found[1]) - lead if found else count * layout.period :]


def read_tps(bits: str) -> tuple[int, str] | None:
    """The bits of a cell and the code rate, from the last word whose check holds."""
    for word in reversed(TPS_WORD.findall(bits)):
        remainder = int(word, 2)
        while (excess := remainder.bit_length() - TPS_GENERATOR.bit_length()) >= 0:
            remainder ^= TPS_GENERATOR << excess
        modulation, hierarchy, rate = (int(word[a:b], 2) for a, b in [(24, 26), (26, 29), (29, 32)])
        if remainder or modulation >= len(MODULATIONS) or rate >= len(PUNCTURING):
            continue
        if hierarchy:
            kind = "DVB-H's in-depth interleaver" if hierarchy & 4 else "hierarchical modulation"
            raise InputError(f"the signal uses {kind}, which is not supported")
        return list(MODULATIONS)[modulation], list(PUNCTURING)[rate]
    return None


def decode_inner(block: Block, layout: Layout, n_bits: int, rate: str) -> np.ndarray:
    """The bits that the symbols between the margins carry."""
    known = layout.known[block.phases]
    bits = np.full(layout.fft_len, n_bits)
    bits[layout.tps] = 1
    grid = receive_grid(block.samples, cp_len=layout.cp_len, known=known, bits=bits, cfo=0)

    sizes = np.broadcast_to(bits, known.shape)[np.isnan(known)]
    soft = grid.soft_bits[np.repeat(sizes > 1, sizes)].reshape(len(known), -1, n_bits)  # no TPS
    soft[..., :: n_bits // 2] *= -1  # the mapping is 802.11's with both axes reversed
    odd = block.phases % 2 == 1
    soft[~odd] = soft[~odd][:, layout.interleaver]
    soft[odd] = soft[odd][:, np.argsort(layout.interleaver)]
    soft = soft.reshape(-1, BIT_BLOCK, n_bits)
    for bit, shift in enumerate(BIT_SHIFTS[0:n_bits:2] + BIT_SHIFTS[1:n_bits:2]):
        soft[..., bit] = np.roll(soft[..., bit], shift, axis=1)

    is_sent = np.array(list(PUNCTURING[rate])) == "1"
    coded = np.zeros((soft.size // is_sent.sum(), len(is_sent)), np.float32)
    coded[:, is_sent] = soft.reshape(len(coded), -1)
    decoded = chanest.decode_convolutional(coded.reshape(-1, 2)[:, ::-1].ravel())  # Y, then X
    per_symbol = coded.size // 2 // len(known)
    return decoded[MARGIN * per_symbol : (len(known) - MARGIN) * per_symbol]


def inner_bits(found: Iterable[Block], layout: Layout) -> Iterator[np.ndarray]:
    waiting: deque[Block] = deque(maxlen=MAX_WAITING)
    tps, setting = "", None
    for block in found:
        waiting.append(block)
        tps = tps[-BLOCK:] + block.tps
        if (announced := read_tps(tps)) and announced != setting:
            setting = announced
            print(f"{MODULATIONS[setting[0]]}, code rate {setting[1]}", file=sys.stderr)
        while setting and waiting:
            yield decode_inner(waiting.popleft(), layout, *setting)
    if waiting:
        raise DataError("found pilots but no TPS word: too short, too weak, or I and Q swapped")
    if not setting:
        raise DataError(f"found no DVB-T signal with {layout.name}; is the rate {RATE_RULE}?")


def through(block: gr.basic_block, data: np.ndarray) -> np.ndarray:
    """What a block of bytes makes of `data`."""
    in_size = block.input_signature().sizeof_stream_item(0)
    sink = blocks.vector_sink_b(block.output_signature().sizeof_stream_item(0))
    graph = gr.top_block()
    graph.connect(blocks.vector_source_b(data.tolist(), vlen=in_size), block, sink)
    graph.run()
    return np.array(sink.data(), np.uint8)


def decode_outer(pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray | None]:
    """Each packet, still scrambled, or None for one with too many errors."""
    bits, period = np.zeros(0, np.uint8), 8 * CODEWORD
    for piece in pieces:
        bits = np.concatenate([bits, piece])
        values = np.correlate(bits, (128 >> np.arange(8)).astype(np.uint8))  # a byte from each bit
        start = int(np.bincount(np.flatnonzero(values == SYNC) % period, minlength=1).argmax())
        count = (len(bits) - start) // period
        if count <= OUTER_DELAY:
            continue
        data = values[start::8][: count * CODEWORD]
        bits = bits[start + (count - OUTER_DELAY) * period :]

        data = np.pad(data, (0, -count % (2 * GROUP) * CODEWORD))  # the blocks take two groups
        words = through(dtv.dvbt_convolutional_deinterleaver(GROUP * 17, 12, 17), data)
        packets = through(dtv.dvbt_reed_solomon_dec(*REED_SOLOMON), words)
        # The decoder does not tell when it fails, so encode again and count what it changed.
        changed = through(dtv.dvbt_reed_solomon_enc(*REED_SOLOMON), packets) != words
        errors = changed.reshape(-1, CODEWORD).sum(1)
        for n, packet in enumerate(packets.reshape(-1, PACKET)[OUTER_DELAY:count], OUTER_DELAY):
            yield packet if errors[n] <= CORRECTABLE and packet[0] in (SYNC, GROUP_SYNC) else None


def descramble(packets: Iterable[np.ndarray | None]) -> Iterator[bytes | None]:
    state = [0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 1, 0, 0, 1]
    sequence = shift_register(state, [0, 1], len(state) + 8 * GROUP * PACKET)[len(state) :]
    masks = np.roll(np.packbits(sequence), 1).reshape(GROUP, PACKET)[:, 1:]
    place, n_lost = 0, GROUP
    for packet in packets:
        place = (place + 1) % GROUP
        if packet is not None and packet[0] == GROUP_SYNC:
            place = n_lost = 0
        if packet is None or n_lost >= GROUP:  # a long loss may hide a gap: wait for a new group
            n_lost += 1
            yield None
        else:
            n_lost = 0
            yield bytes([SYNC]) + (packet[1:] ^ masks[place]).tobytes()


def decode(source: str, target: str, mode: str, guard: str, format: str | None = None) -> None:
    files.refuse_overlap(recording_files(source, format), [target])
    files.check_writable(target)
    recording = open_recording(source, format)
    if not recording.is_complex:
        raise InputError(f"{recording.name} holds real samples; IQ is needed")
    rate = recording.sample_rate
    if rate and not any(math.isclose(rate, right, rel_tol=1e-4) for right in SAMPLE_RATES):
        raise InputError(f"{recording.name} is at {rate / 1e6:g} MS/s; resample it to {RATE_RULE}")
    layout = Layout(mode, guard)
    bits = inner_bits(find_blocks(recording.chunks(), layout), layout)
    output, n_written, n_lost = None, 0, 0
    with files.naming(target), contextlib.ExitStack() as stack:
        for packet in descramble(decode_outer(bits)):
            if packet:
                output = output or stack.enter_context(files.open_output(target))
                output.write(packet)
            n_written, n_lost = n_written + bool(packet), n_lost + (not packet)
    if not n_written:
        raise DataError("no packet could be decoded: the signal is too weak or distorted")
    print(f"{n_written} packets written, {n_lost} damaged ones left out", file=sys.stderr)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", metavar="INPUT", help="IQ: .cf32, SigMF, ...; - for stdin")
    parser.add_argument("target", metavar="OUTPUT.ts", help="- for stdout")
    parser.add_argument("--mode", required=True, choices=FFT_LENS)
    parser.add_argument("--guard", required=True, choices=GUARDS)
    parser.add_argument("--format", metavar="F", help="the format, if the extension does not tell")
    gr.logging().set_default_level(gr.log_levels.err)  # it would warn of each buffer's size
    try:
        decode(**vars(parser.parse_args()))
    except BrokenPipeError:
        return 1
    except ChanestError as error:
        parser.exit(error.exit_code, f"{parser.prog}: {error}\n")
    except OSError as error:
        parser.exit(2, f"{parser.prog}: {error.filename}: {error.strerror}\n")
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
