# SPDX-License-Identifier: GPL-3.0-or-later
"""Between a caller's grid, which has every carrier, and the C++, which has those in use."""

import itertools
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chanest import _kernels

BITS = (1, 2, 4, 6, 8)
#: Against a channel of unit power. Larger results would overflow single precision.
MOST_GAIN = 1e6


class Estimator(Protocol):
    """A channel estimator of your own, for `receive_grid` and `chanest sweep --compare`."""

    def estimate(
        self,
        received: NDArray[np.complex128],
        mean: NDArray[np.complex128],
        variance: NDArray[np.float64],
    ) -> tuple[ArrayLike, ArrayLike]:
        """Return the channel's response and the expected squared error of that.

        It is called once in each pass. Carriers run from -N/2 to N/2 - 1.

        Args:
            received: [antenna, symbol, carrier], from a unitary DFT, without the carrier offset.
                After the first pass, the interference between carriers is cancelled too.
            mean: [symbol, carrier] of what was sent: a pilot's value, and 0 in an empty cell.
                For data it is 0 in the first pass, and a soft decision after that.
            variance: [symbol, carrier] about that mean: exactly 0 for pilots and empty cells. For
                data it is 1 in the first pass. A symbol that was lost has mean 0 and variance 1.

        Returns:
            Two arrays that broadcast to the shape of `received`.
        """


@dataclass(frozen=True)
class Band:
    """The carriers in use, as indices into a row of all `fft_len`, which has DC in the middle."""

    fft_len: int
    used: NDArray[np.intp]

    def grid(self, cp_lens: ArrayLike, known: NDArray[Any], bits: ArrayLike) -> Any:
        """The C++ grid, from [symbol, carrier] arrays as `receive_grid` takes them."""
        kinds = np.where(np.isnan(known), np.floor_divide(bits, 2), -1)
        carriers = (self.used - self.fft_len // 2).tolist()
        return _kernels.resource_grid(
            self.fft_len, carriers, cp_lens, known.take(self.used, 1), kinds.take(self.used, 1)
        )

    def widen(self, rows: NDArray[Any], gain: NDArray[Any] | None = None) -> NDArray[Any]:
        """`rows`, times `gain` if given, with zeros on the carriers that are not in use."""
        wide = np.zeros((*rows.shape[:-1], self.fft_len), (rows if gain is None else gain).dtype)
        # Slices of neighbouring carriers copy several times faster than an array of indices.
        edges = np.r_[0, np.flatnonzero(np.diff(self.used) != 1) + 1, len(self.used)].tolist()
        for start, end in itertools.pairwise(edges):
            part = wide[..., self.used[start] : self.used[end - 1] + 1]
            part[...] = rows[..., start:end]
            if gain is not None:
                part *= gain[..., start:end]
        return wide

    def gain(self, level: NDArray[np.float64], timing_shift: int) -> NDArray[np.complex128]:
        """[antenna, 1, position]: to the caller's scale and timing from those of the C++."""
        ramp = np.exp(-2j * np.pi * timing_shift * (self.used - self.fft_len // 2) / self.fft_len)
        return level[:, None, None] * ramp


class EstimatorAdapter:
    """What the C++ calls in place of a user's estimator. It keeps the last results."""

    def __init__(self, estimator: Estimator, band: Band, level: ArrayLike = 1.0) -> None:
        """`level` is what each antenna's samples were divided by."""
        if isinstance(estimator, type):
            raise TypeError(f"estimator must be an object: write {estimator.__name__}()")
        if not callable(getattr(estimator, "estimate", None)):
            raise TypeError(
                "estimator must be a name, or an object with a method "
                f"estimate(received, mean, variance), not {estimator!r}"
            )
        self._estimator = estimator
        self._band = band
        self._level = np.asarray(level, np.float64)
        self.response: NDArray[Any] = np.empty(0)
        self.error_var: NDArray[Any] = np.empty(0)

    def __call__(
        self,
        received: NDArray[np.complex64],
        weight: NDArray[np.float32],
        mean: NDArray[np.complex64],
        variance: NDArray[np.float32],
        level: NDArray[np.float32],
        timing_shift: int,
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        band = self._band
        gain = band.gain(self._level * level.astype(np.float64), timing_shift)
        lost = ~weight.any(axis=(0, 2))
        mean[:, lost], variance[:, lost] = 0, 1
        given = band.widen(received, gain)
        results = self._estimator.estimate(
            given, band.widen(mean[0].astype(complex)), band.widen(variance[0].astype(float))
        )
        if not isinstance(results, tuple | list) or len(results) != 2:
            raise ValueError("the estimator must return a pair: (response, error_var)")
        self.response = self._checked("response", results[0], np.complex128, given.shape)
        self.error_var = self._checked("error_var", results[1], np.float64, given.shape)
        response = self.response[..., band.used] / gain
        error_var = self.error_var[..., band.used] / abs(gain) ** 2
        if not np.isfinite(response).all():
            raise ValueError("the estimator's response holds NaN or infinity")
        if abs(response).max() > MOST_GAIN:
            raise ValueError("the estimator's response is far above the scale of `received`")
        if not (error_var >= 0).all():
            raise ValueError("the estimator's error_var holds NaN or a negative value")
        return response, np.minimum(error_var, MOST_GAIN**2)

    @staticmethod
    def _checked(name: str, value: ArrayLike, dtype: type, shape: tuple[int, ...]) -> NDArray[Any]:
        array = np.asarray(value)
        if not np.can_cast(array.dtype, dtype, "same_kind"):
            kind = "real numbers" if dtype is np.float64 else "numbers"
            raise ValueError(f"the estimator's {name} must hold {kind}, not {array.dtype}")
        try:
            return np.broadcast_to(array, shape).astype(dtype)
        except ValueError:
            raise ValueError(
                f"the estimator's {name} has shape {array.shape}, but `received` has {shape}"
            ) from None
