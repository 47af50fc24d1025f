# SPDX-License-Identifier: GPL-3.0-or-later
"""The blind carrier estimator of Ciblat, Loubaton, Serpedin and Giannakis (2002)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chanest import _kernels
from ..arguments import as_array, as_count

_MIN_SAMPLES = 8
_MAX_SAMPLES = 1 << 22
_MAX_PRODUCTS = 1 << 27  # a gigabyte
_MOST_FALSE_ALARM = 1e-4  # one block of noise in 10,000 may lock
_PEAKS_A_SAMPLE = 4  # that are independent, and that the search chooses among

_MOST_TONES = 9  # DC and eight more; each costs an FFT
_TONE_NEIGHBOURS = 32  # bins to each side; their median is then good to 1 dB
_TONE_OVER_MEDIAN = 40  # a bin of noise has a chance of 2**-40
_ROUNDING_SHARE = 1e-10  # of the power, with a margin over single precision

_MOST_LAGS = 16
_SAMPLES_A_LAG = 8  # so that each lag keeps most of its products
_LAG_OVER_NOISE = 7  # a lag of noise has a chance of exp(-7)
_SPARE_LAGS = 2  # for the channel's tail, which noise hides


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
    if remove_tones:
        scaled = _without_tones(scaled)

    grid_len = count if padding == 1 else _next_power_of_two(padding * count)
    test, chosen_peak = _kernels.noncircularity_test(count), None
    if max_lag is None:
        max_lag, chosen_peak = _choose_max_lag(scaled, grid_len, test)
    criterion = _kernels.cyclic_criterion(count, max_lag, grid_len)
    grid, peak = criterion.search(scaled)
    frequency = criterion.refine(peak if chosen_peak is None else chosen_peak)
    evidence, coherence, may_lock = test.measure(scaled, frequency)
    false_alarm = min(1.0, _PEAKS_A_SAMPLE * count * math.exp(-evidence))
    locked = may_lock and false_alarm < _MOST_FALSE_ALARM
    variance = criterion.variance(frequency)
    return CyclicEstimate(frequency, variance, locked, false_alarm, coherence, max_lag, grid)


def _next_power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def _without_tones(samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """Fit and subtract tones, strongest first. If only rounding errors remain, leave zeros."""
    left, count = samples.astype(complex), len(samples)
    size, turns = _next_power_of_two(2 * count), 2j * np.pi * np.arange(count)
    around = np.arange(-_TONE_NEIGHBOURS, _TONE_NEIGHBOURS + 1) * (size // count)
    for _ in range(_MOST_TONES):
        power = abs(np.fft.fft(left, size)) ** 2
        top = int(power.argmax())
        if power[top] <= _TONE_OVER_MEDIAN * np.median(power.take(top + around, mode="wrap")):
            break
        frequency = top / size
        for _ in range(2):  # the turn between the halves corrects the bin's frequency
            early, late = np.add.reduceat(left * np.exp(-frequency * turns), [0, count // 2])
            frequency += np.angle(late * early.conjugate()) / (np.pi * count)
        tone = np.exp(frequency * turns)
        left -= np.vdot(tone, left) / count * tone
    is_rounding = np.vdot(left, left).real < _ROUNDING_SHARE * np.vdot(samples, samples).real
    return np.zeros_like(samples) if is_rounding else left.astype(np.complex64)


def _choose_max_lag(samples: NDArray[np.complex64], grid_len: int, test: Any) -> tuple[int, float]:
    """Return M, and the peak to refine.

    Too few lags can miss the line, and too many bury it in noise. So the peak is taken from
    whichever of a few lengths gives the most evidence, and M then reaches a little past the last
    lag that stands above the noise at that peak.
    """
    longest, peaks = min(_MOST_LAGS, len(samples) // _SAMPLES_A_LAG), []
    for max_lag in (0, longest // 8, longest // 4, longest):
        criterion = _kernels.cyclic_criterion(len(samples), max_lag, grid_len)
        grid, peak = criterion.search(samples)
        peaks.append(peak)
    peak = max(peaks, key=lambda frequency: test.measure(samples, frequency)[0])
    least = _LAG_OVER_NOISE * grid.mean(dtype=float) / (2 * longest + 1)
    last = next(
        (lag for lag in range(longest, 0, -1) if criterion.lag_power(peak, lag) >= least), 0
    )
    return min(last + _SPARE_LAGS, longest), peak
