# SPDX-License-Identifier: GPL-3.0-or-later
"""RaptorQ (RFC 6330) on one source block, through the package `raptorq`.

A block is an array of bytes, a symbol to a row. Source symbols have the ids from 0, and repair
symbols follow them.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError

#: Up to 10 MiB the library keeps a block in one piece, with its symbols in order.
MAX_BLOCK_BYTES = 8 << 20
#: It cannot start at a given repair symbol, so all of a block's are made at once: at most this
#: many for each source symbol. A receiver then meets none twice until it loses three in four.
MAX_REDUNDANCY = 3
#: Each symbol more than the block has makes a failure about a hundred times rarer. Past this many,
#: only a forger's choice of symbols fails, and each would cost another attempt.
SPARE_SYMBOLS = 8
_ALIGNMENT = 8  # the library rounds a symbol's size down to a multiple of this
_ID_BYTES = 4  # its packets start with a block number of 0, and three bytes of symbol id


def library() -> Any:
    """The module `raptorq`, or an InputError that says how to get it."""
    try:
        import raptorq
    except ImportError:
        raise InputError(
            "repair packets need the Python package raptorq: pip install 'raptorq>=2,<3'"
        ) from None
    return raptorq


def check_redundancy(redundancy: float) -> None:
    """Raise InputError unless so many repair symbols for each source symbol can be made."""
    if not 0 <= redundancy <= MAX_REDUNDANCY:
        raise InputError(
            f"the redundancy must be from 0 to {MAX_REDUNDANCY:.0%}, not {100 * redundancy:g}%"
        )
    library()


def n_repair(n_source: int, redundancy: float) -> int:
    return math.ceil(round(redundancy * n_source, 6))  # 0.07 * 100 is a little more than 7


def encode(source: np.ndarray, count: int) -> np.ndarray:
    """The first `count` repair symbols of `source`."""
    padded = _aligned(source)
    encoder = library().Encoder.with_defaults(padded.tobytes(), padded.shape[1])
    packets = b"".join(encoder.get_encoded_packets(count)[len(source) :])
    rows = np.frombuffer(packets, np.uint8).reshape(count, _ID_BYTES + padded.shape[1])
    return rows[:, _ID_BYTES : _ID_BYTES + source.shape[1]]


def decode(n_source: int, ids: Sequence[int], symbols: np.ndarray) -> np.ndarray | None:
    """The `n_source` source symbols, or None if the `symbols` with these `ids` are too few."""
    padded = _aligned(symbols)
    width = padded.shape[1]
    decoder = library().Decoder.with_defaults(n_source * width, width)
    for symbol_id, symbol in zip(ids[: n_source + SPARE_SYMBOLS], padded, strict=False):
        if block := decoder.decode(symbol_id.to_bytes(_ID_BYTES, "big") + symbol.tobytes()):
            return np.frombuffer(block, np.uint8).reshape(n_source, width)[:, : symbols.shape[1]]
    return None


def _aligned(symbols: np.ndarray) -> np.ndarray:
    """The code treats each column alone, so columns of zeros stay zeros and need not be sent."""
    return np.pad(symbols, ((0, 0), (0, -symbols.shape[1] % _ALIGNMENT)))
