# SPDX-License-Identifier: GPL-3.0-or-later
"""From equalized data carriers to bits and bytes, and back to the symbols that were sent."""

import zlib

import numpy as np
from gnuradio import chanest

from .standard import BASE_RATE, RATES, SERVICE_BITS, TAIL_BITS, Rate, scrambler_sequence

_GENERATORS = ([1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1])  # 133 and 171 octal


def decode(symbols: np.ndarray, sinr: np.ndarray, rate: Rate, n_bits: int) -> np.ndarray:
    """The first `n_bits` of a field, which its tail follows, from `symbols[symbol, carrier]`."""
    llr = chanest.estimators.soft_bits(symbols, sinr, rate.bits_per_carrier)
    received = llr.reshape(len(symbols), -1)[:, rate.interleaver].ravel()
    sent = np.resize(np.array(rate.puncturing, bool), 2 * (n_bits + TAIL_BITS))
    coded = np.zeros(len(sent), np.float32)
    coded[sent] = received[: sent.sum()]
    return np.asarray(chanest.decode_convolutional(coded))[:n_bits]


def encode(bits: np.ndarray, rate: Rate) -> np.ndarray:
    """The data carriers `[symbol, carrier]` of a whole field, with its tail and padding."""
    coded = np.stack([np.convolve(bits, taps)[: len(bits)] % 2 for taps in _GENERATORS], -1).ravel()
    coded = coded[np.resize(np.array(rate.puncturing, bool), len(coded))]
    rows = coded.reshape(-1, len(rate.interleaver))[:, np.argsort(rate.interleaver)]
    weights = 1 << np.arange(rate.bits_per_carrier)[::-1]
    return rate.points[rows.reshape(len(rows), -1, rate.bits_per_carrier) @ weights]


def read_signal(symbols: np.ndarray, sinr: np.ndarray) -> tuple[Rate, int, np.ndarray] | None:
    """The rate, the length in bytes and the symbols as sent; None if SIGNAL is not valid."""
    bits = decode(symbols, sinr, BASE_RATE, 18)
    rate = RATES.get(tuple(bits[:4].tolist()))
    n_bytes = int(bits[5:17] @ (1 << np.arange(12)))
    if rate is None or bits.sum() % 2 or n_bytes <= 4:
        return None
    return rate, n_bytes, encode(np.pad(bits, (0, TAIL_BITS)), BASE_RATE)


def read_data(
    symbols: np.ndarray, sinr: np.ndarray, rate: Rate, n_bytes: int
) -> tuple[bytes, np.ndarray]:
    """The frame with its checksum, and the symbols that it would have been sent as."""
    n_bits = SERVICE_BITS + 8 * n_bytes
    scrambled = decode(symbols, sinr, rate, n_bits)
    # SERVICE begins with seven zeros, which show the scrambler's state. So does the padding.
    field = scrambler_sequence(scrambled[:7], rate.n_symbols(n_bytes) * 4 * rate.mbps)
    frame = np.packbits((scrambled ^ field[:n_bits])[SERVICE_BITS:], bitorder="little").tobytes()
    field[:n_bits] = scrambled
    field[n_bits : n_bits + TAIL_BITS] = 0
    return frame, encode(field, rate)


def checksum_holds(frame: bytes) -> bool:
    """Whether a frame ends in the CRC-32 of the rest."""
    return zlib.crc32(frame[:-4]) == int.from_bytes(frame[-4:], "little")
