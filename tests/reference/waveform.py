# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter written from docs/waveform.md alone."""

import binascii
import math
import zlib

import numpy as np

MODULATIONS = ["bpsk", "qpsk", "16qam", "64qam"]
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


def encode(data, mcs, n_data, n_symbols=None):
    """Bytes to rows of data carriers."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    bits = bits ^ SEQUENCE[(1000 + np.arange(len(bits))) % PERIOD]
    generators = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
    coded = np.stack([np.convolve(bits, g) % 2 for g in generators], axis=1).ravel()
    if mcs % 2:
        coded = coded[~np.isin(np.arange(len(coded)) % 6, (3, 4))]
    m = max(1, 2 * (mcs // 2))
    n_symbols = n_symbols or math.ceil(len(coded) / (n_data * m))
    total = n_symbols * n_data * m
    stride = n_symbols * 618 // 1000 * n_data * m + n_data * m * 382 // 1000
    while math.gcd(stride, total) != 1:
        stride += 1
    slots = np.empty(total, int)
    slots[np.arange(total) * stride % total] = np.resize(coded, total)
    groups = slots.reshape(-1, m)
    if m == 1:
        return _axis(groups).reshape(n_symbols, n_data)
    points = _axis(groups[:, : m // 2]) + 1j * _axis(groups[:, m // 2 :])
    return points.reshape(n_symbols, n_data) / np.sqrt(2 * (2**m - 1) / 3)


def header(length, mcs, version=1):
    fields = bytes([version << 4 | mcs]) + length.to_bytes(2, "big")
    return fields + binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big")


def burst(profile, packet, mcs=2, forged_header=None):
    n, nu, used = profile.fft_len, profile.guard_len, profile.n_occupied
    carriers = np.r_[-used // 2 : 0, 1 : used // 2 + 1]
    is_pilot = abs(carriers) % profile.pilot_spacing == profile.pilot_spacing // 2
    n_data = np.sum(~is_pilot)

    rows = []
    fields = forged_header or header(len(packet), mcs)
    for index, row in enumerate(encode(fields, 2, n_data, math.ceil(176 / n_data))):
        rows.append(row)
        if profile.waveform == "cp":
            rows.append(qpsk(14000 + 2 * (index * n_data + np.arange(n_data))))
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
