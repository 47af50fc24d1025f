# SPDX-License-Identifier: GPL-3.0-or-later
"""The blind carrier estimator of Ciblat, Loubaton, Serpedin and Giannakis (2002)."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chanest import _kernels
from ..arguments import as_array, as_count

_MIN_SAMPLES = 8
_MAX_SAMPLES = 1 << 22
_MAX_PRODUCTS = 1 << 27  # a gigabyte


@dataclass(frozen=True)
class CyclicEstimate:
    """What `cyclic_cfo` found."""

    #: The carrier in cycles a sample, from -1/4 up to 1/4.
    frequency: float
    #: The error variance of `frequency`, measured from the samples. It holds only if `locked`.
    variance: float
    #: Whether the samples hold a noncircular signal at `frequency`.
    locked: bool
    #: The chance that noise or a circular signal would give so good a peak.
    false_alarm: float
    #: From 0 to 1. For BPSK in noise, about the signal's share of the power.
    coherence: float
    #: The M that was used.
    max_lag: int
    #: J over the squared mean power, at the carriers `np.fft.fftfreq(len(criterion)) / 2`.
    criterion: NDArray[np.float32] = field(repr=False)


def cyclic_cfo(
    y: ArrayLike, *, max_lag: int | None = None, padding: int = 4, remove_tones: bool = True
) -> CyclicEstimate:
    """Estimate the carrier of a noncircular signal, such as BPSK, through an unknown channel.

    It maximises the paper's eq. 4, first on an FFT grid and then by Newton's method::

        J(a) = sum over |t| <= max_lag of |mean over n of y[n + t] y[n] exp(-2j pi a n)|^2

    The peak is at twice the carrier, so the carrier is known modulo half the sample rate.

    Args:
        y: 8 to 2**22 samples, at any level. Real samples are taken as they are, which puts their
            carrier at zero. For audio, pass `scipy.signal.hilbert(y)` and use `frequency % 0.5`.
        max_lag: The paper's M, best near the channel's length. None chooses up to 16 from `y`.
        padding: Grid points a sample, at least. 1 is the paper's grid, which misses more peaks.
        remove_tones: Subtract DC and tones first. They are noncircular too, and would win.
    """
    samples = as_array("y", y, np.complex128, 1)
    count = as_count("the length of y", len(samples), _MIN_SAMPLES, _MAX_SAMPLES)
    if max_lag is not None:
        max_lag = as_count("max_lag", max_lag, 0, min(count, _MAX_PRODUCTS // count) - 1)
    padding = as_count("padding", padding, 1, min(64, 4 * _MAX_SAMPLES // count))
    parts = samples.view(np.float64)
    scaled = (parts / (np.abs(parts).max() or 1)).astype(np.float32).view(np.complex64)
    return CyclicEstimate(**_kernels.cyclic_cfo(scaled, max_lag, padding, bool(remove_tones)))
