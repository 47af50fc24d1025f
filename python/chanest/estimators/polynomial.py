# SPDX-License-Identifier: GPL-3.0-or-later
"""Wang and Liu's time-frequency polynomial estimator, and a frame equalizer built on it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._chanest import _kernels
from ._arguments import as_array, as_count, as_nonnegative

MAX_ORDER = 8
MAX_HALF_WINDOW = 4096
MAX_CELLS = 2**27


@dataclass(frozen=True)
class PolynomialFit:
    """What `polynomial_tf` found."""

    response: NDArray[np.complex128]
    """The channel, by symbol and carrier."""
    error_var: NDArray[np.float64]
    """Its expected squared error; infinite where a window holds no observation."""
    half_window: NDArray[np.int32]
    """(I carriers, K symbols) as used for each symbol."""
    noise_var: float
    """The noise variance of a cell of weight 1, as given or as estimated."""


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


def as_pair(name: str, value: Any, low: int, high: int) -> tuple[int, int]:
    try:
        carriers, symbols = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (carriers, symbols), not {value!r}") from None
    return as_count(name, carriers, low, high), as_count(name, symbols, low, high)


def _as_table(name: str, rows: Iterable[ArrayLike], dtype: DTypeLike) -> list[list[Any]]:
    if not isinstance(rows, Iterable):
        raise TypeError(f"{name} must hold one list for each symbol, not {rows!r}")
    return [as_array(f"each entry of {name}", row, dtype, 1).tolist() for row in rows]


def polynomial_tf(
    raw: ArrayLike,
    *,
    noise_var: float | None = None,
    order: tuple[int, int] = (3, 3),
    half_window: tuple[int, int] | None = None,
    causal: bool = False,
    weights: ArrayLike | None = None,
    start_window: tuple[int, int] | None = None,
    recursive: bool = False,
) -> PolynomialFit:
    """Fit a polynomial in time and frequency around each cell (Wang and Liu, eq. 23).

    Windows shift at the edges of the band and of the burst, so nothing is padded.

    Args:
        raw: Y/X, shaped [symbol, carrier], with the carriers in rising order. NaN or infinity
            marks a cell without an observation.
        noise_var: The variance of the noise in `raw` at weight 1. None estimates it.
        order: Coefficients across (carriers, symbols), each from 1 to 8.
        half_window: (I carriers, K symbols), for a window of 2I+1 by 2K+1 cells. None adapts it
            from symbol to symbol (Algorithm 3, mended).
        causal: End each window at its symbol, instead of centring it there.
        weights: |X|² for pilots, E|X|² for soft decisions and 0 for cells without either, in
            any shape that broadcasts to that of `raw`. Those cells are filled in.
        start_window: Where adaptation starts. The default is (8, 12).
        recursive: Use Algorithms 1 and 2, whose cost does not grow with the window. The result
            is the same. It needs a `half_window` and no weights.
    """
    values = as_array("raw", raw, np.complex128, 2, finite=False)
    if not 0 < values.size <= MAX_CELLS:
        raise ValueError(f"raw must hold 1 to 2**27 cells, but has shape {values.shape}")
    if half_window is not None and start_window is not None:
        raise ValueError("start_window is for an adapted window, so half_window must be None")
    name, window = (
        ("start_window", start_window) if half_window is None else ("half_window", half_window)
    )

    observed = np.abs(values) < 1e100  # beyond that, energies overflow
    cell_weights = np.empty(0) if observed.all() else observed.astype(float)
    if weights is not None:
        given = as_array("weights", np.atleast_2d(weights), np.float64, 2)
        if any(size not in (1, full) for size, full in zip(given.shape, values.shape, strict=True)):
            raise ValueError(f"weights has shape {given.shape}, but raw has {values.shape}")
        if (given < 0).any():
            raise ValueError("weights must not be negative")
        cell_weights = given * observed

    response, error_var, windows, noise_vars = _kernels.polynomial_tf(
        np.where(observed, values, 0),
        cell_weights,
        order=as_pair("order", order, 1, MAX_ORDER),
        half_window=None if window is None else as_pair(name, window, 0, MAX_HALF_WINDOW),
        adapt=half_window is None,
        causal=bool(causal),
        recursive=bool(recursive),
        noise_var=None if noise_var is None else as_nonnegative("noise_var", noise_var),
    )
    return PolynomialFit(
        response.reshape(values.shape),
        error_var.reshape(values.shape),
        windows.reshape(-1, 2),
        float(np.median(noise_vars)),
    )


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
