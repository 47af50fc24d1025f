# SPDX-License-Identifier: GPL-3.0-or-later
"""An 802.11a transmitter, bit by bit after clause 17. It shares nothing with the decoder."""

import zlib

import numpy as np

# Mb/s: RATE bits, coded bits a carrier, code rate
RATES = {
    6: ("1101", 1, "1/2"),
    9: ("1111", 1, "3/4"),
    12: ("0101", 2, "1/2"),
    18: ("0111", 2, "3/4"),
    24: ("1001", 4, "1/2"),
    36: ("1011", 4, "3/4"),
    48: ("0001", 6, "2/3"),
    54: ("0011", 6, "3/4"),
}
LEVELS = {
    1: {"0": -1, "1": 1},
    2: {"00": -3, "01": -1, "11": 1, "10": 3},
    3: {"000": -7, "001": -5, "011": -3, "010": -1, "110": 1, "111": 3, "101": 5, "100": 7},
}
ENERGY = {1: 1, 2: 2, 4: 10, 6: 42}
SHORT = {-24: 1, -20: -1, -16: 1, -12: -1, -8: -1, -4: 1, 4: -1, 8: -1, 12: 1, 16: 1, 20: 1, 24: 1}
LONG = [1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 0]
LONG += [1, -1, -1, 1, 1, -1, 1, -1, 1, -1, -1, -1, -1, -1, 1, 1, -1, -1, 1, -1, 1, -1, 1, 1, 1, 1]
PILOTS = {-21: 1, -7: 1, 7: 1, 21: -1}
DATA = [k for k in range(-26, 27) if k and k not in PILOTS]


def scrambler(state, count):
    bits = []
    for _ in range(count):
        bits.append((state >> 6 ^ state >> 3) & 1)
        state = (state << 1 | bits[-1]) & 127
    return bits


def convolve(bits, code_rate):
    register, out = 0, []
    for n, bit in enumerate(bits):
        register = register >> 1 | bit << 6
        if not (code_rate == "3/4" and n % 3 == 2):
            out.append((register & 0o133).bit_count() % 2)
        if not ((code_rate == "3/4" and n % 3 == 1) or (code_rate == "2/3" and n % 2 == 1)):
            out.append((register & 0o171).bit_count() % 2)
    return out


def modulate(coded, width):
    size, s = 48 * width, max(width // 2, 1)
    for first in range(0, len(coded), size):
        sent = [""] * size
        for k in range(size):
            i = size // 16 * (k % 16) + k // 16
            sent[s * (i // s) + (i + size - 16 * i // size) % s] = str(coded[first + k])
        axes = np.array([LEVELS[s]["".join(sent[n : n + s])] for n in range(0, size, s)])
        yield (axes if width == 1 else axes[::2] + 1j * axes[1::2]) / np.sqrt(ENERGY[width])


def waveform(carriers, prefix, length):
    spectrum = np.zeros(64, complex)
    spectrum[list(carriers)] = list(carriers.values())
    return np.fft.ifft(spectrum)[np.arange(-prefix, length - prefix) % 64] * 64 / np.sqrt(52)


def transmit(body, mbps, seed=93, turned=()):
    """A packet of power 1. The symbols numbered in `turned` (SIGNAL is 0) are turned by 90°."""
    rate_bits, width, code_rate = RATES[mbps]
    frame = body + zlib.crc32(body).to_bytes(4, "little")
    signal = [*map(int, rate_bits), 0, *(len(frame) >> n & 1 for n in range(12))]
    signal += [sum(signal) % 2] + [0] * 6

    data = [0] * 16 + [byte >> n & 1 for byte in frame for n in range(8)]
    tail = len(data)
    data += [0] * (6 + -(tail + 6) % (4 * mbps))
    data = [bit ^ mask for bit, mask in zip(data, scrambler(seed, len(data)), strict=True)]
    data[tail : tail + 6] = [0] * 6

    rows = [*modulate(convolve(signal, "1/2"), 1), *modulate(convolve(data, code_rate), width)]
    parts = [
        waveform({k: v * (1 + 1j) * np.sqrt(13 / 6) for k, v in SHORT.items()}, 0, 160),
        waveform(dict(zip(range(-26, 27), LONG, strict=True)), 32, 160),
    ]
    for n, (row, flip) in enumerate(zip(rows, scrambler(127, len(rows)), strict=True)):
        carriers = dict(zip(DATA, row * (1j if n in turned else 1), strict=True))
        parts.append(waveform(carriers | {k: v * (-1) ** flip for k, v in PILOTS.items()}, 16, 80))
    return np.concatenate(parts)
