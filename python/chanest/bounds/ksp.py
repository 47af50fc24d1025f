# SPDX-License-Identifier: GPL-3.0-or-later
"""Bounds on the summed squared error of the taps (Van Welden and Steendam, 2010).

`esn0_db` is the paper's Es/N0, for a channel of unit mean gain, and may be an array.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arguments import as_count


def ksp_pilot_mse(
    esn0_db: ArrayLike, *, fft_len: int, guard_len: int, n_pilot_carriers: int, n_taps: int
) -> NDArray[np.float64]:
    """Eq. 20, for the estimate from the M − ν pilot carriers: (N + ν)/N · N0/Es · L/(M − ν)."""
    fft_len = as_count("fft_len", fft_len, 1, 1 << 30)
    guard_len = as_count("guard_len", guard_len, 0, fft_len)
    n_pilot_carriers = as_count("n_pilot_carriers", n_pilot_carriers, 1, fft_len)
    all_known = ksp_all_pilots_mse(esn0_db, fft_len=fft_len, n_taps=n_taps)
    return all_known * (fft_len + guard_len) / n_pilot_carriers


def ksp_all_pilots_mse(esn0_db: ArrayLike, *, fft_len: int, n_taps: int) -> NDArray[np.float64]:
    """Eq. 36, for an estimate that knows every symbol, which EM approaches: L/N · N0/Es."""
    fft_len = as_count("fft_len", fft_len, 1, 1 << 30)
    n_taps = as_count("n_taps", n_taps, 1, fft_len)
    return n_taps / fft_len * 10 ** (-np.asarray(esn0_db, float) / 10)
