# SPDX-License-Identifier: GPL-3.0-or-later
"""The polynomial equalizer of the blocks, on one frame."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._chanest import _kernels
from ..arguments import as_array, as_count


@dataclass(frozen=True)
class EqualizedFrame:
    """What `equalize_frame` found. Arrays are by symbol and carrier, and zero where unused."""

    symbols: NDArray[np.complex64]
    """Y/H, with the inter-carrier interference cancelled."""
    sinr: NDArray[np.float32]
    """The constellation's mean energy over each symbol's error variance."""
    response: NDArray[np.complex64]
    """The channel."""
    noise_var: float
    """The noise and the remaining interference on one carrier."""


def _as_table(name: str, rows: Iterable[ArrayLike], dtype: DTypeLike) -> list[list[Any]]:
    if not isinstance(rows, Iterable):
        raise TypeError(f"{name} must hold one list for each symbol, not {rows!r}")
    return [as_array(f"each entry of {name}", row, dtype, 1).tolist() for row in rows]


def equalize_frame(
    received: ArrayLike,
    *,
    constellation: Any,
    occupied_carriers: Iterable[ArrayLike],
    pilot_carriers: Iterable[ArrayLike] = (),
    pilot_symbols: Iterable[ArrayLike] = (),
    known: ArrayLike | None = None,
    initial: ArrayLike | None = None,
    first_symbol: int = 0,
    shifted: bool = True,
) -> EqualizedFrame:
    """Equalize one frame of any OFDM grid, as `polynomial_equalizer` does in general mode.

    Args:
        received: The frame after the FFT, shaped [symbol, fft_len], known symbols first.
        constellation: The data's points as they were sent, or a `digital.constellation`.
        occupied_carriers: As for `digital.ofdm_carrier_allocator_cvc`: one list for each
            symbol, repeated as often as needed.
        pilot_carriers: Likewise.
        pilot_symbols: Likewise.
        known: What was sent in the first symbols, shaped [symbol, fft_len]; 0 where nothing was.
        initial: An estimate of the channel just before the frame, for each of fft_len carriers.
        first_symbol: The entry of the lists that the first symbol after the known ones has.
        shifted: Whether DC is in the middle of a symbol, and not first.
    """
    values = as_array("received", received, np.complex64, 2, finite=False)
    if values.size == 0:
        raise ValueError(f"received is empty: it has shape {values.shape}")
    sent = values[:0] if known is None else as_array("known", known, np.complex64, 2)
    if sent.shape[1] != values.shape[1]:
        raise ValueError(f"known has shape {sent.shape}, but received has {values.shape}")
    points = constellation.points() if hasattr(constellation, "points") else constellation
    symbols, sinr, response, noise_var = _kernels.equalize_frame(
        values,
        _as_table("occupied_carriers", occupied_carriers, np.int32),
        _as_table("pilot_carriers", pilot_carriers, np.int32),
        _as_table("pilot_symbols", pilot_symbols, np.complex64),
        bool(shifted),
        as_array("constellation", points, np.complex64, 1),
        sent,
        as_array("initial", () if initial is None else initial, np.complex64, 1, finite=False),
        as_count("first_symbol", first_symbol, 0, 2**31 - 1),
    )
    shape = values.shape
    return EqualizedFrame(
        symbols.reshape(shape), sinr.reshape(shape), response.reshape(shape), noise_var
    )
