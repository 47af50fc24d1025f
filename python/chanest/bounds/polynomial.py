# SPDX-License-Identifier: GPL-3.0-or-later
"""Wang and Liu's expressions for the error of the time-frequency polynomial estimator.

`order` counts coefficients and `half_window` is (I, K), both as (carriers, symbols). The channel
has unit power. `doppler` is the maximum Doppler shift times the symbol period, and a delay is
its length in seconds times the carrier spacing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arguments import as_array, as_nonnegative
from ..estimators.polynomial_window import MAX_HALF_WINDOW, MAX_ORDER, as_pair
from ..estimators.windows import window_basis


class PolynomialError(NamedTuple):
    """The two parts of the mean squared error."""

    model: float
    noise: float

    @property
    def total(self) -> float:
        """Their sum (eq. 42)."""
        return self.model + self.noise


def _checked(
    order: tuple[int, int], half_window: tuple[int, int]
) -> tuple[tuple[int, int], tuple[int, int]]:
    order = as_pair("order", order, 1, MAX_ORDER)
    half_window = as_pair("half_window", half_window, 0, MAX_HALF_WINDOW)
    if any(2 * half + 1 < count for half, count in zip(half_window, order, strict=True)):
        raise ValueError(f"half_window {half_window} is too small for order {order}")
    return order, half_window


def _taps(order: int, half: int, position: int) -> NDArray[np.float64]:
    basis: NDArray[np.float64] = window_basis(2 * half + 1, order)
    return basis[:, position] @ basis


def polynomial_error(
    *,
    delays: ArrayLike,
    powers: ArrayLike,
    doppler: float,
    noise_var: float,
    half_window: tuple[int, int],
    order: tuple[int, int] = (3, 3),
    causal: bool = False,
) -> PolynomialError:
    """The exact error away from the edges (eqs. 43 and 44), for paths with a Jakes spectrum.

    `powers` are linear, and are scaled to sum to 1.
    """
    from scipy.special import j0

    order, (half_band, half_time) = _checked(order, half_window)
    delays = as_array("delays", delays, float, 1)
    powers = as_array("powers", powers, float, 1)
    if powers.shape != delays.shape or (powers < 0).any() or not powers.any():
        raise ValueError("powers must hold one value for each of delays, none negative, not all 0")
    radians = 2 * np.pi * as_nonnegative("doppler", doppler)

    now = 2 * half_time if causal else half_time
    in_time, in_band = _taps(order[1], half_time, now), _taps(order[0], half_band, half_band)
    offsets = np.arange(-half_band, half_band + 1)
    path_gains = np.cos(2 * np.pi * np.outer(delays, offsets)) @ in_band
    symbols, lags = np.arange(len(in_time)) - now, np.arange(-2 * half_time, 2 * half_time + 1)
    # The correlation separates (eq. 5), and so does each term of eq. 43.
    cross = (in_time @ j0(radians * symbols)) * np.average(path_gains, weights=powers)
    energy = np.correlate(in_time, in_time, "full") @ j0(radians * lags)
    energy *= np.average(path_gains**2, weights=powers)
    noise = as_nonnegative("noise_var", noise_var) * (in_time @ in_time) * (in_band @ in_band)
    return PolynomialError(max(float(1 - 2 * cross + energy), 0.0), float(noise))


def polynomial_model_bound(
    *, max_delay: float, doppler: float, half_window: tuple[int, int], order: tuple[int, int]
) -> float:
    """The bound on a Taylor expansion's squared error anywhere in the window (eq. 16)."""
    (n, m), (half_band, half_time) = _checked(order, half_window)
    in_band = (2 * np.pi * half_band * as_nonnegative("max_delay", max_delay)) ** (2 * n)
    in_band /= math.factorial(n) ** 2
    in_time = (2 * np.pi * half_time * as_nonnegative("doppler", doppler)) ** (2 * m)
    in_time *= math.comb(2 * m, m) / 4**m / math.factorial(m) ** 2
    return in_time + in_band + in_time * in_band


def polynomial_mean_noise(
    *, noise_var: float, half_window: tuple[int, int], order: tuple[int, int]
) -> float:
    """The residual noise averaged over all cells of one window (eq. 41)."""
    (n, m), (half_band, half_time) = _checked(order, half_window)
    n_cells = (2 * half_band + 1) * (2 * half_time + 1)
    return as_nonnegative("noise_var", noise_var) * n * m / n_cells
