# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks that turn a caller's arguments into what the C++ expects, or name what is wrong."""

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray


def as_array(
    name: str, value: ArrayLike, dtype: DTypeLike, ndim: int, *, finite: bool = True
) -> NDArray[Any]:
    """Return `value` as a contiguous array of `dtype` with `ndim` axes."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array: {error}") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    if array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but has shape {array.shape}")
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    kind = np.dtype(dtype).kind
    if kind != "c" and array.dtype.kind == "c":
        if array.imag.any():
            raise ValueError(f"{name} must be real")
        array = array.real
    converted = np.ascontiguousarray(array, dtype)
    if kind in "iu" and (converted != array).any():
        raise ValueError(f"{name} must hold whole numbers that fit {converted.dtype}")
    return converted


def as_count(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int from `low` to `high`, both included."""
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if not low <= count <= high:
        raise ValueError(f"{name} must be from {low} to {high}, not {count}")
    return count


def as_nonnegative(name: str, value: Any) -> float:
    """Return `value` as a finite float that is zero or more."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a real number, not {value!r}") from None
    if not (math.isfinite(number) and number >= 0):
        raise ValueError(f"{name} must be finite and not negative, not {number}")
    return number
