# SPDX-License-Identifier: GPL-3.0-or-later
"""Wang and Liu's time-frequency polynomial estimator, in the paper's form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arguments import as_array, as_count, as_nonnegative
from ._window_adaptation import fit_adaptively
from ._window_fit import Fit, Pair, WindowFitter
from ._window_recursion import fit_recursively
from .windows import window_sums

MAX_ORDER = 8
MAX_HALF_WINDOW = 4096
MAX_CELLS = 2**27
#: Residuals are averaged over this many symbols to each side.
RESIDUAL_HALF_WINDOW = 32
#: Only a residual this far above the noise counts as model error, since the noise is an estimate.
NOISE_MARGIN = 1.05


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


def as_pair(name: str, value: Any, low: int, high: int) -> tuple[int, int]:
    try:
        carriers, symbols = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (carriers, symbols), not {value!r}") from None
    return as_count(name, carriers, low, high), as_count(name, symbols, low, high)


def _median_gap(observed: NDArray[np.bool_]) -> int:
    gaps = np.sort(np.diff(np.flatnonzero(observed)))
    return int(gaps[gaps.size // 2]) if gaps.size else 1


def _residual_sums(fitter: WindowFitter, fit: Fit, half: int) -> list[NDArray[np.float64]]:
    """The residual's energy, its degrees of freedom and the weights, summed around each symbol.

    Noise alone makes the energy its variance times the degrees of freedom.
    """
    weights, observed = fitter.weights, fitter.weights > 0
    energy = np.sum(weights * abs(fitter.values - fit.response) ** 2, axis=1, where=observed)
    freedom = np.sum(1 - weights * fit.noise_gain, axis=1, where=observed)
    return [window_sums(x, half, fitter.causal) for x in (energy, freedom, weights.sum(axis=1))]


def _estimate_noise(fitter: WindowFitter, spacing: Pair) -> NDArray[np.float64]:
    """The noise variance by symbol: the least that any of three small windows leaves.

    Model error only adds to a residual, so that holds if the channel is smooth along one axis.
    """
    quadratic = WindowFitter(fitter.values, fitter.weights, (3, 3), fitter.causal)
    band, time = 3 * spacing[0], 3 * spacing[1]
    noise_var, its_freedom = np.zeros((2, len(fitter.values)))
    for half in ((band, time), (band, 0), (0, time)):
        fit = quadratic.fit(half)
        energy, freedom, _ = _residual_sums(fitter, fit, RESIDUAL_HALF_WINDOW * spacing[1])
        # An estimate from far fewer degrees of freedom would be lower by chance too often.
        better = freedom > 0.5 + its_freedom / 4
        better &= (its_freedom == 0) | (energy < noise_var * freedom)
        noise_var[better], its_freedom[better] = energy[better] / freedom[better], freedom[better]
    return noise_var


def _error_var(
    fitter: WindowFitter, fit: Fit, noise_var: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The residual noise (eq. 44), plus the model error where that shows in the residual."""
    energy, freedom, weight = _residual_sums(fitter, fit, RESIDUAL_HALF_WINDOW)
    excess = energy - NOISE_MARGIN * noise_var * freedom
    model_error = np.where(excess > 0, excess / weight, 0)
    noise = np.where(np.isinf(fit.noise_gain), np.inf, fit.noise_gain * noise_var[:, None])
    return noise + model_error[:, None]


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

    Windows shift at the edges of the band and of the burst, so nothing is padded. This is the
    paper's sliding window in NumPy, on the blocks' polynomials. `equalize_frame` is what they run.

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
    cell_weights = observed.astype(float)
    if weights is not None:
        given = as_array("weights", np.atleast_2d(weights), np.float64, 2)
        if any(size not in (1, full) for size, full in zip(given.shape, values.shape, strict=True)):
            raise ValueError(f"weights has shape {given.shape}, but raw has {values.shape}")
        if (given < 0).any():
            raise ValueError("weights must not be negative")
        cell_weights *= given

    order = as_pair("order", order, 1, MAX_ORDER)
    half = None if window is None else as_pair(name, window, 0, MAX_HALF_WINDOW)
    noise_var = None if noise_var is None else as_nonnegative("noise_var", noise_var)
    least = (order[0] // 2, order[1] // 2)
    if half is not None and (half[0] < least[0] or half[1] < least[1]):
        raise ValueError(f"{name} is too small for order, and must be at least {least}")
    if recursive and (half_window is None or weights is not None or not observed.all()):
        raise ValueError("recursive needs a half_window, no weights, and no NaN or infinity in raw")

    fitter = WindowFitter(np.where(observed, values, 0), cell_weights, order, bool(causal))
    spacing = (_median_gap(cell_weights.any(axis=0)), _median_gap(cell_weights.any(axis=1)))
    with np.errstate(all="ignore"):  # windows without an observation have an infinite noise gain
        if noise_var is None:
            noise_vars = _estimate_noise(fitter, spacing)
        else:
            noise_vars = np.full(len(values), noise_var)
        if half is None or half_window is None:
            fit, windows = fit_adaptively(fitter, noise_vars, spacing, half)
        else:
            fit = fit_recursively(fitter, half) if recursive else fitter.fit(half)
            windows = np.full((len(values), 2), half, np.int32)
        error_var = _error_var(fitter, fit, noise_vars)
    return PolynomialFit(fit.response, error_var, windows, float(np.median(noise_vars)))
