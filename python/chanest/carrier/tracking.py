# SPDX-License-Identifier: GPL-3.0-or-later
"""The carrier tracker of `cyclic_cfo_estimator`, on arrays."""

import math
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from .._chanest import _kernels
from ..errors import InputError

Estimate: TypeAlias = _kernels.carrier_estimate


class Tracker:
    """Follows the carrier of a noncircular signal through one stream of IQ or real audio.

    The settings are those of `cyclic_cfo_estimator`, but for `search_hz`: the lowest and the
    highest carrier to accept.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        is_complex: bool = True,
        window_s: float | None = None,
        max_drift_hz_per_s: float | None = None,
        max_lag: int | None = None,
        search_hz: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        self.sample_rate = sample_rate
        self.is_complex = is_complex
        try:
            self.kernel = _kernels.carrier_tracker(
                sample_rate, not is_complex, window_s, max_drift_hz_per_s, max_lag, *search_hz
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def process(self, samples: np.ndarray, last: bool = False) -> list[Estimate]:
        """The estimates of the windows that `samples` complete; with `last`, of all the rest."""
        return list(self.kernel.process(samples, last))

    def follow(
        self, chunks: Iterable[np.ndarray]
    ) -> Iterator[tuple[np.ndarray, list[Estimate], bool]]:
        """Each chunk with its estimates and False; then no samples, the last estimates and True."""
        for samples in chunks:
            yield samples, self.process(samples), False
        nothing = np.empty(0, np.complex64 if self.is_complex else np.float32)
        yield nothing, self.process(nothing, last=True), True
