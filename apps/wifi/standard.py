# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM physical layer of IEEE 802.11 (clause 17), as tables.

A row of 64 carriers is in FFT order, so a negative carrier number indexes it directly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

SAMPLE_RATE = 20e6
FFT_LEN = 64
CP_LEN = 16
SYMBOL_LEN = FFT_LEN + CP_LEN
#: From a packet's start to its first long training symbol: the short training, then a prefix.
LONG_TRAINING_START = 160 + 32
SERVICE_BITS = 16
TAIL_BITS = 6

PILOT_CARRIERS = [-21, -7, 7, 21]
DATA_CARRIERS = [k for k in range(-26, 27) if k != 0 and k not in PILOT_CARRIERS]

LONG_TRAINING = np.zeros(FFT_LEN, np.complex64)
LONG_TRAINING[np.arange(-26, 27)] = [
    {"+": 1, "-": -1, "0": 0}[sign]
    for sign in "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"
]


def scrambler_sequence(first_seven: np.ndarray, length: int) -> np.ndarray:
    """The output of the generator x^7 + x^4 + 1 that begins with these bits."""
    bits = first_seven.tolist()
    while len(bits) < 127:
        bits.append(bits[-7] ^ bits[-4])
    return np.resize(np.array(bits, np.uint8), length)


#: One row a symbol from SIGNAL on, cyclic. The polarity is the scrambler started from all ones.
PILOT_SYMBOLS = np.outer(
    1 - 2.0 * scrambler_sequence(np.array([0, 0, 0, 0, 1, 1, 1]), 127), [1, 1, 1, -1]
)


@dataclass(frozen=True)
class Rate:
    """One of the eight combinations of constellation and code."""

    mbps: int
    bits_per_carrier: int
    #: Which bits of the rate-1/2 code are sent, cyclic.
    puncturing: tuple[int, ...]

    def n_symbols(self, n_bytes: int) -> int:
        """OFDM symbols in the DATA field. Each lasts 4 µs."""
        return -(-(SERVICE_BITS + 8 * n_bytes + TAIL_BITS) // (4 * self.mbps))

    @cached_property
    def points(self) -> np.ndarray:
        """The Gray-coded constellation, of mean energy 1."""
        count = 1 << max(self.bits_per_carrier // 2, 1)
        position = np.arange(count)
        levels = np.empty(count)
        levels[position ^ position >> 1] = 2 * position - count + 1
        grid = levels if self.bits_per_carrier == 1 else np.add.outer(levels, 1j * levels).ravel()
        return (grid / np.sqrt(np.var(grid))).astype(np.complex64)

    @cached_property
    def interleaver(self) -> np.ndarray:
        """Where in its OFDM symbol each coded bit is sent."""
        size = len(DATA_CARRIERS) * self.bits_per_carrier
        group = max(self.bits_per_carrier // 2, 1)
        k = np.arange(size)
        i = size // 16 * (k % 16) + k // 16
        return group * (i // group) + (i + size - 16 * i // size) % group


_HALF, _TWO_THIRDS, _THREE_QUARTERS = (1, 1), (1, 1, 1, 0), (1, 1, 1, 0, 0, 1)

#: By the first four bits of SIGNAL.
RATES = {
    (1, 1, 0, 1): Rate(6, 1, _HALF),
    (1, 1, 1, 1): Rate(9, 1, _THREE_QUARTERS),
    (0, 1, 0, 1): Rate(12, 2, _HALF),
    (0, 1, 1, 1): Rate(18, 2, _THREE_QUARTERS),
    (1, 0, 0, 1): Rate(24, 4, _HALF),
    (1, 0, 1, 1): Rate(36, 4, _THREE_QUARTERS),
    (0, 0, 0, 1): Rate(48, 6, _TWO_THIRDS),
    (0, 0, 1, 1): Rate(54, 6, _THREE_QUARTERS),
}
BASE_RATE = RATES[1, 1, 0, 1]
MAX_PACKET_LEN = LONG_TRAINING_START + 2 * FFT_LEN + SYMBOL_LEN * (1 + BASE_RATE.n_symbols(4095))
