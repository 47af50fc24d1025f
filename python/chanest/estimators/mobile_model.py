# SPDX-License-Identifier: GPL-3.0-or-later
"""The signal of Simon et al. (2012) and its parameters, shared by their estimators and bounds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arguments import as_array, as_nonnegative

MAX_FFT_LEN = 1 << 16
MAX_PATHS = 256


def as_symbol_rows(name: str, value: ArrayLike) -> NDArray[np.complex128]:
    """Return `value` as one row for each OFDM symbol."""
    rows = as_array(name, value, np.complex128, 2)
    if not (len(rows) >= 1 and 8 <= rows.shape[1] <= MAX_FFT_LEN):
        raise ValueError(
            f"{name} must have one row or more of 8 to {MAX_FFT_LEN} items, not shape {rows.shape}"
        )
    if np.abs(rows).max() > 1e12:
        raise ValueError(f"{name} holds values above 1e12")
    return rows


def as_paths(
    delays: ArrayLike, powers: ArrayLike, fft_len: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the delays, in samples, and the linear powers of a possible channel."""
    lags = as_array("delays", delays, np.float64, 1)
    levels = as_array("powers", powers, np.float64, 1)
    if not 1 <= lags.size <= MAX_PATHS:
        raise ValueError(f"delays must list 1 to {MAX_PATHS} paths, not {lags.size}")
    if np.abs(lags).max() >= fft_len:
        raise ValueError(f"delays are in samples and must be shorter than a symbol of {fft_len}")
    if levels.shape != lags.shape:
        raise ValueError(f"powers has {levels.size} entries, but delays has {lags.size}")
    if levels.min() < 0 or not 1e-24 <= levels.max() <= 1e24:
        raise ValueError("powers are linear: none may be negative, and the largest 1e-24 to 1e24")
    return lags, levels


def as_doppler(value: Any, limit: float = 1.0) -> float:
    """Return the Doppler in cycles a symbol."""
    doppler = as_nonnegative("doppler", value)
    if doppler > limit:
        raise ValueError(
            f"doppler is the Doppler frequency times a symbol's duration, at most {limit:g}, "
            f"not {doppler:g}"
        )
    return doppler


def as_offset(name: str, value: Any, fft_len: int) -> float:
    """Return a carrier offset, in subcarrier spacings, that is within the sampled band."""
    offset = float(as_array(name, value, np.float64, 0).item())
    if abs(offset) > fft_len / 2:
        raise ValueError(f"{name} is in subcarrier spacings, at most {fft_len / 2:g}, not {offset}")
    return offset


def delayed_symbols(
    symbols: NDArray[Any], delays: NDArray[Any], powers: NDArray[Any]
) -> NDArray[Any]:
    """[..., sample, path]: each symbol as it arrives over each path at unit gain (eq. 11)."""
    fft_len = symbols.shape[-1]
    carriers = np.arange(fft_len) - fft_len // 2
    steering = np.sqrt(powers) * np.exp(-2j * np.pi * np.outer(carriers, delays) / fft_len)
    spectra = np.fft.ifftshift(symbols[..., None] * steering, axes=-2)
    return np.fft.ifft(spectra, axis=-2, norm="ortho")


def phase_slopes(n_symbols: int, fft_len: int, advance: int) -> NDArray[Any]:
    """[symbol, sample]: the radians by which an offset of one spacing rotates each sample.

    `advance` is the length of a symbol with its prefix, or 0 if the phase restarts.
    """
    return 2 * np.pi / fft_len * (advance * np.arange(n_symbols)[:, None] + np.arange(fft_len))
