# SPDX-License-Identifier: GPL-3.0-or-later
"""Holding a tracked carrier still, in IQ or in real audio."""

import statistics
from collections.abc import Sequence

import numpy as np

from .._chanest import _kernels
from ..errors import InputError
from .tracking import Estimate, Tracker

_LEAD_WINDOWS = 10  # how early a burst's correction begins: 0.5 s with the default window
_NARROW_CARRIER_HZ = 1500.0
_WIDE_CARRIER_HZ = 12_000.0
_WIDEST_NARROW_HZ = 3400.0  # between 2,400 and 4,800 baud


def audio_carrier_hz(locks: Sequence[Estimate], sample_rate: float) -> float:
    """Where decoders such as gr-satellites expect this signal in audio.

    That is 1,500 Hz up to 2,400 baud and 12 kHz above, but at most a quarter of the sample rate.
    """
    wide = locks and statistics.median(lock.bandwidth_hz for lock in locks) > _WIDEST_NARROW_HZ
    return min(_WIDE_CARRIER_HZ if wide else _NARROW_CARRIER_HZ, sample_rate / 4)


class _SidebandFilter:
    """Passes `low` to `high` cycles a sample of a stream, without delaying it."""

    def __init__(self, low: float, high: float, transition: float) -> None:
        self._half = int(min(2.5 / transition, 1 << 15))
        n = np.arange(-self._half, self._half + 1)
        lowpass = (high - low) * np.sinc((high - low) * n) * np.kaiser(len(n), 7)
        self._taps = (lowpass * np.exp(1j * np.pi * (low + high) * n)).astype(np.complex64)
        self._history = np.zeros(self._half, np.complex64)

    def process(self, samples: np.ndarray, last: bool) -> np.ndarray:
        from scipy.signal import oaconvolve

        tail = np.zeros(self._half if last else 0, np.complex64)
        joined = np.concatenate([self._history, samples, tail])
        self._history = joined[-2 * self._half :]
        if len(joined) < len(self._taps):
            return joined[:0]
        return np.asarray(oaconvolve(joined, self._taps, "valid"))


class Corrector:
    """Moves the carrier that `tracker` follows to `carrier_hz`, sample for sample.

    IQ is only rotated. Audio is made analytic first, and afterwards loses what the shift pushed
    below zero or above half the sample rate, which would otherwise fold back onto the signal.
    What comes before the first lock is moved only if `first_hz` foretells that lock.
    """

    def __init__(self, tracker: Tracker, carrier_hz: float, first_hz: float | None = None) -> None:
        rate = tracker.sample_rate
        lowest = -rate / 2 if tracker.is_complex else 0
        if not lowest < carrier_hz < rate / 2:
            raise InputError(f"the new carrier must lie between {lowest:g} and {rate / 2:g} Hz")
        self.carrier_hz = carrier_hz
        first_hz = carrier_hz if first_hz is None else first_hz
        self._remover = _kernels.carrier_remover(
            tracker.kernel, _LEAD_WINDOWS, carrier_hz, first_hz
        )
        self._filters = None
        if not tracker.is_complex:
            transition = min(100 / rate, 0.02)
            self._filters = [_SidebandFilter(0, 0.5, transition) for _ in range(2)]

    def process(
        self, samples: np.ndarray, estimates: Sequence[Estimate], last: bool = False
    ) -> np.ndarray:
        """Take what `Tracker.follow` gives, and return the samples that are ready."""
        samples = np.nan_to_num(samples, nan=0, posinf=0, neginf=0)
        if self._filters is None:
            return np.asarray(self._remover.process(samples, estimates, last))
        before, after = self._filters
        moved = self._remover.process(before.process(samples, last), estimates, last)
        return 2 * after.process(moved, last).real
