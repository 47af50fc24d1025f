# SPDX-License-Identifier: GPL-3.0-or-later
"""Errors against the truth, and their 95% confidence intervals."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Z_95 = 1.959964
ALIGNED_SYMBOLS = 32
_BITS_A_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


class Interval(NamedTuple):
    value: float
    low: float
    high: float


def proportion(hits: int, trials: int) -> Interval:
    """Wilson's score interval, which stays honest at 0% and 100%."""
    centre = (hits + Z_95**2 / 2) / (trials + Z_95**2)
    margin = Z_95 * math.sqrt(hits * (1 - hits / trials) + Z_95**2 / 4) / (trials + Z_95**2)
    return Interval(hits / trials, max(centre - margin, 0.0), min(centre + margin, 1.0))


def mean(values: ArrayLike) -> Interval:
    """The mean of independent values that are not negative; NaN if there are none.

    The interval is normal in the logarithm, since errors over fading have a long upper tail.
    """
    values = np.asarray(values, float)
    if len(values) < 2 or not values.any():
        return Interval(values.mean() if len(values) else math.nan, math.nan, math.nan)
    factor = math.exp(Z_95 * values.std(ddof=1) / values.mean() / math.sqrt(len(values)))
    return Interval(values.mean(), values.mean() / factor, values.mean() * factor)


def bits_a_symbol(mcs: str) -> int:
    return _BITS_A_SYMBOL[mcs.partition("-")[0]]


def bit_errors(sent: NDArray[Any], equalized: NDArray[Any], mcs: str) -> tuple[int, int]:
    """How many bits the Gray-mapped carriers hold, and how many hard decisions get wrong."""
    bits = bits_a_symbol(mcs)
    axes, levels = (1, 2) if bits == 1 else (2, 2 ** (bits // 2))
    half_spacing = math.sqrt(3 / (axes * (levels**2 - 1)))

    def labels(symbols: NDArray[Any]) -> NDArray[Any]:
        parts = np.nan_to_num([symbols.real, symbols.imag][:axes])
        index = np.clip(parts / (2 * half_spacing) + levels / 2, 0, levels - 1).astype(np.uint8)
        return index ^ (index >> 1)

    return bits * sent.size, int(np.unpackbits(labels(sent) ^ labels(equalized)).sum())


def align(estimate: NDArray[Any], response: NDArray[Any], carriers: Sequence[int]) -> NDArray[Any]:
    """`estimate` [symbol, carrier] on the scale and at the timing of the true `response`.

    A receiver chooses its own gain, timing and carrier phase, and its estimate rightly holds
    what they leave. This fits and removes them, over about ALIGNED_SYMBOLS at a time.
    """
    count = max(len(estimate) // ALIGNED_SYMBOLS, 1)
    stretches = zip(np.array_split(estimate, count), np.array_split(response, count), strict=True)
    return np.concatenate([_align_stretch(*pair, np.array(carriers)) for pair in stretches])


def _align_stretch(estimate: NDArray[Any], response: NDArray[Any], carriers: NDArray[Any]) -> Any:
    symbol, carrier = np.meshgrid(np.arange(len(estimate)), carriers, indexing="ij")
    product = estimate * response.conj()
    phase = symbol * np.angle(np.vdot(product[:-1], product[1:]))
    phase += carrier * np.angle(np.vdot(product[:, :-1], product[:, 1:]))
    phase += np.angle(np.sum(product * np.exp(-1j * phase)))
    # Carrier phase and offset, timing and clock offset, by weighted least squares.
    terms = np.stack([np.ones_like(symbol), symbol, carrier, symbol * carrier], -1).reshape(-1, 4)
    weighted = terms.T * np.abs(product).ravel()
    for _ in range(2):
        rest = np.angle(product * np.exp(-1j * phase)).ravel()
        step = np.linalg.lstsq(weighted @ terms, weighted @ rest, rcond=None)[0]
        phase += (terms @ step).reshape(phase.shape)
    turned = estimate * np.exp(-1j * phase)
    gain = np.vdot(response, turned).real / np.vdot(response, response).real
    return turned / gain if gain > 0 else np.zeros_like(turned)
