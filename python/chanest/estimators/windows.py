# SPDX-License-Identifier: GPL-3.0-or-later
"""Wang and Liu's windows along one axis of a grid, shared by their estimator and its bounds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._chanest import _kernels


def window_basis(size: int, order: int, n_beyond: int = 0) -> NDArray[Any]:
    """The blocks' orthonormal polynomials, [degree, cell]. The order drops to fit the window."""
    return np.asarray(_kernels.window_polynomials(size, min(order, size), n_beyond))


def window_around(index: int, half: int, length: int, causal: bool) -> slice:
    """2 `half` + 1 cells around `index`, shifted to lie within `length`.

    A causal window ends at `index` instead, and is shorter while there is not enough past.
    """
    if causal:
        return slice(max(index - 2 * half, 0), index + 1)
    first = max(min(index - half, length - 2 * half - 1), 0)
    return slice(first, min(first + 2 * half + 1, length))


def window_sums(values: NDArray[Any], half: int, causal: bool) -> NDArray[Any]:
    """The sum over `window_around` each item. A running sum would never forget a wild value."""
    size = min(2 * half + 1, len(values))
    ending_at, items = np.convolve(values, np.ones(size)), np.arange(len(values))
    return ending_at[items if causal else np.clip(items + half, size - 1, len(values) - 1)]
