# SPDX-License-Identifier: GPL-3.0-or-later
"""Wang and Liu's Algorithms 1 and 2, which are one recursion along either axis."""

import numpy as np

from ._window_fit import Array, Fit, Pair, WindowFitter
from .windows import window_basis


def _slide(values: Array, size: int, order: int) -> Array:
    """The coefficients of each window of `size` rows, as [degree, window, column].

    The basis is orthonormal on the window, so the paper's P is the identity. Each of its steps
    b <- K (b + P q y), with the P that the paper leaves out, is written b <- b + gain (y - q'b).

    The recursion's poles all lie at 1, so its rounding errors grow like a power of the step count.
    It therefore restarts from a direct fit each time the window has wholly moved on, and those
    stretches run side by side.
    """
    basis = window_basis(size, order, 1)
    oldest, newest = basis[:, 0], basis[:, size]
    update = newest / (1 + newest @ newest)
    downdate = oldest - update * (newest @ oldest)
    downdate /= downdate @ oldest - 1
    shift = np.triu(basis[:, :size] @ basis[:, 1:].T)  # R of eq. 29, which never raises the degree

    n_windows, width = len(values) - size + 1, values.shape[1]
    result = np.empty((len(basis), n_windows, width), complex)
    whole = values[: len(values) // size * size].reshape(-1, size, width)
    result[:, ::size] = fit = np.einsum("dc,wcn->dwn", basis[:, :size], whole)
    for step in range(1, min(size, n_windows)):
        entering = values[size + step - 1 :: size]
        leaving = values[step - 1 :: size][: len(entering)]
        fit = fit[:, : len(entering)]
        for gain, point, row in ((update, newest, entering), (downdate, oldest, leaving)):
            fit = fit + gain[:, None, None] * (row - np.einsum("d,dwn->wn", point, fit))
        result[:, step::size] = fit = np.einsum("ed,dwn->ewn", shift, fit)
    return result


def _filter(values: Array, half: int, order: int, causal: bool) -> tuple[Array, Array]:
    """The fit at each row and its noise gain. Rows near the ends take the nearest whole window."""
    size = min(2 * half + 1, len(values))
    rows = np.arange(len(values))
    first = np.clip(rows - (size - 1 if causal else half), 0, len(values) - size)
    at_own_cell = window_basis(size, order)[:, rows - first]
    fitted = np.zeros(values.shape, complex)
    for polynomial, coefficients in zip(at_own_cell, _slide(values, size, order), strict=True):
        fitted += polynomial[:, None] * coefficients[first]
    return fitted, np.sum(at_own_cell**2, axis=0)


def fit_recursively(fitter: WindowFitter, half: Pair) -> Fit:
    """What `fitter.fit(half)` gives for equal weights, at a cost that does not grow with `half`."""
    in_band, band_gain = _filter(fitter.values.T, half[0], fitter.order[0], False)
    response, time_gain = _filter(in_band.T, half[1], fitter.order[1], fitter.causal)
    noise_gain = np.outer(time_gain, band_gain)
    if fitter.causal:  # the recursion starts once the window is full
        filling = min(2 * half[1], len(response))
        response[:filling], noise_gain[:filling] = fitter.fit(half, range(filling))
    return Fit(response, noise_gain)
