# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter written from docs/waveform.md alone."""

import binascii
import math
import zlib
from fractions import Fraction

import numpy as np

from . import nr_ldpc

MODULATIONS = ["bpsk", "qpsk", "16qam", "64qam", "256qam"]
_LDPC_RATES = ["1/3 1/2", "1/3 1/2 2/3 3/4 5/6", "1/2 2/3 3/4 5/6", "2/3 3/4 5/6", "2/3 3/4"]
MODES = [f"{name}-{rate}" for name in MODULATIONS[:4] for rate in ("1/2", "3/4")] + [
    f"{name}-ldpc-{rate}"
    for name, rates in zip(MODULATIONS, _LDPC_RATES, strict=True)
    for rate in rates.split()
]
PERIOD = 32767


def _sequence():
    c = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0]
    while len(c) < PERIOD:
        c.append(c[-14] ^ c[-15])
    return np.array(c)


SEQUENCE = _sequence()


def sign(n):
    return 1 - 2 * SEQUENCE[n % PERIOD]


def qpsk(n):
    return (sign(n) + 1j * sign(n + 1)) / np.sqrt(2)


def _axis(bits):
    index = np.bitwise_xor.accumulate(bits, axis=1) @ (1 << np.arange(bits.shape[1]))[::-1]
    return 2 * index + 1 - 2 ** bits.shape[1]


def _stride(n_symbols, width):
    stride = n_symbols * 618 // 1000 * width + width * 382 // 1000
    while math.gcd(stride, n_symbols * width) != 1:
        stride += 1
    return stride


def _interleave(items, n_symbols):
    placed = np.empty_like(items)
    count = len(items)
    placed[np.arange(count) * _stride(n_symbols, count // n_symbols) % count] = items
    return placed


def _convolutional(bits, rate, m, n_data, n_symbols):
    generators = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
    coded = np.stack([np.convolve(bits, g) % 2 for g in generators], axis=1).ravel()
    if rate == Fraction(3, 4):
        coded = coded[~np.isin(np.arange(len(coded)) % 6, (3, 4))]
    n_symbols = n_symbols or math.ceil(len(coded) / (n_data * m))
    return _interleave(np.resize(coded, n_symbols * n_data * m), n_symbols).reshape(-1, m)


def _ldpc(bits, rate, m, n_data):
    graph = 2 if len(bits) <= 308 or (len(bits) <= 3840 and rate <= Fraction(2, 3)) else 1
    n_symbols = math.ceil(nr_ldpc.n_held(len(bits), graph) / rate / (n_data * m))
    groups = nr_ldpc.encode(bits, n_symbols * n_data * m, m, graph).reshape(-1, m)
    return _interleave(np.hstack([groups[:, 0::2], groups[:, 1::2]]), n_symbols)


def _parse(mcs):
    """Bits a carrier, and the rate."""
    modulation, *_, rate = MODES[mcs].split("-")
    return max(1, 2 * MODULATIONS.index(modulation)), Fraction(rate)


def encode(data, mcs, n_data, n_symbols=None):
    """Bytes to rows of data carriers. `mcs` indexes MODES."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    bits = bits ^ SEQUENCE[(1000 + np.arange(len(bits))) % PERIOD]
    m, rate = _parse(mcs)
    if mcs < 8:
        groups = _convolutional(bits, rate, m, n_data, n_symbols)
    else:
        groups = _ldpc(bits, rate, m, n_data)
    if m == 1:
        return _axis(groups).reshape(-1, n_data)
    points = _axis(groups[:, : m // 2]) + 1j * _axis(groups[:, m // 2 :])
    return points.reshape(-1, n_data) / np.sqrt(2 * (2**m - 1) / 3)


def header(length, mcs, version=1):
    first = version << 4 | mcs if mcs < 8 else 0x80 | version << 4 | mcs - 8
    fields = bytes([first]) + length.to_bytes(2, "big")
    return fields + binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big")


def burst(profile, packet, mcs=2, forged_header=None):
    n, nu, used = profile.fft_len, profile.guard_len, profile.n_occupied
    carriers = np.r_[-used // 2 : 0, 1 : used // 2 + 1]
    is_pilot = abs(carriers) % profile.pilot_spacing == profile.pilot_spacing // 2
    n_data = np.sum(~is_pilot)

    rows = []
    fields = forged_header or header(len(packet), mcs)
    header_rows = encode(fields, 2, n_data, math.ceil(176 / n_data))
    for index, row in enumerate(header_rows):
        rows.append(row)
        if profile.waveform == "cp":
            rows.append(qpsk(14000 + 2 * (index * n_data + np.arange(n_data))))
    if mcs >= 8 and math.prod(_parse(mcs)) < 1:
        for copy in (1, 2):
            rows += list(np.roll(header_rows, -copy * (n_data // 3)))
    rows += list(encode(packet + zlib.crc32(packet).to_bytes(4, "little"), mcs, n_data))

    period = max(128, n)
    spectrum = np.zeros(period // 2 + 1, complex)
    edge = used // 2 * period // n
    spectrum[1 : edge + 1] = qpsk(4000 + 2 * np.arange(edge))
    once = np.fft.irfft(spectrum, norm="ortho")
    parts = [once[-period // 4 :], once, once]

    t = np.arange(nu) - (nu - 1) / 2
    band = used / n
    guard = np.sqrt(2 * band) * np.sin(2 * np.pi * t / nu) * np.exp(1j * np.pi * band * t**2 / nu)
    if profile.waveform == "ksp":
        parts.append(guard)
    for index, row in enumerate(rows):
        bins = np.zeros(n, complex)
        bins[carriers[~is_pilot]] = row
        bins[carriers[is_pilot]] = sign(11000 + index) * sign(9000 + np.arange(is_pilot.sum()))
        symbol = np.fft.ifft(bins, norm="ortho")
        parts += [symbol, guard] if profile.waveform == "ksp" else [symbol[-nu:], symbol]
    return 0.25 / np.sqrt(band) * np.concatenate(parts)
