# SPDX-License-Identifier: GPL-3.0-or-later
"""A carrier's track over the spectrogram, gathered in a fixed amount of memory."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..files import PathLike, replacing
from ..plots import COLORS, canvas
from ..user_text import to_plot
from .tracking import Estimate

_MAX_COLUMNS = 512
_MAX_POINTS = 1 << 15


class TrackPicture:
    """Takes a stream and its estimates. Whenever it is full, it halves its resolution in time."""

    def __init__(self, sample_rate: float, is_complex: bool) -> None:
        self._sample_rate = sample_rate
        self._is_complex = is_complex
        self._fft_len = 1 << int(np.clip(math.log2(sample_rate / 30), 6, 14))
        self._taper = np.hanning(self._fft_len)
        self._leftover = np.empty(0, np.float32)
        self._columns = np.zeros((_MAX_COLUMNS, self._fft_len))
        self._frames = 0
        self._frames_per_column = 1
        self._points: list[tuple[float, float, float]] = []
        self._locks = 0
        self._locks_per_point = 1

    def add(self, samples: np.ndarray, estimates: Sequence[Estimate]) -> None:
        joined = np.concatenate([self._leftover, np.nan_to_num(samples, posinf=0, neginf=0)])
        whole = len(joined) - len(joined) % self._fft_len
        self._leftover = joined[whole:]
        spectra = np.fft.fft(joined[:whole].reshape(-1, self._fft_len) * self._taper)
        for power in spectra.real**2 + spectra.imag**2:
            if self._frames == _MAX_COLUMNS * self._frames_per_column:
                self._columns[: _MAX_COLUMNS // 2] = self._columns[::2] + self._columns[1::2]
                self._columns[_MAX_COLUMNS // 2 :] = 0
                self._frames_per_column *= 2
            self._columns[self._frames // self._frames_per_column] += power
            self._frames += 1

        for lock in (estimate for estimate in estimates if estimate.locked):
            if self._locks % self._locks_per_point == 0:
                time_s = lock.sample / self._sample_rate
                self._points.append((time_s, lock.carrier_hz, lock.bandwidth_hz))
            self._locks += 1
            if len(self._points) == _MAX_POINTS:
                self._points = self._points[::2]
                self._locks_per_point *= 2

    def save(self, path: PathLike, title: str) -> None:
        """Write a PNG: the spectrogram around the track, and the track on a scale of its own."""
        times, carriers, widths = np.reshape(self._points, (-1, 3)).T
        low, high = -self._sample_rate / 2 * self._is_complex, self._sample_rate / 2
        if len(times):
            margin = max(1.5 * float(np.median(widths)), 24 * self._sample_rate / self._fft_len)
            low, high = max(low, carriers.min() - margin), min(high, carriers.max() + margin)
        with replacing(path) as file, canvas(file, (8, 5.5)) as figure:
            above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
            self._draw_spectrogram(above, low, high)
            above.plot(times, carriers, ".", color=COLORS[1], markersize=3)
            above.set_title(to_plot(title if len(times) else f"{title}: no lock"))
            below.plot(times, carriers, ".", color=COLORS[1], markersize=3)
            below.ticklabel_format(useOffset=False)
            below.set(xlabel="Time (s)", ylabel="Carrier (Hz)")

    def _draw_spectrogram(self, axes: Any, low: float, high: float) -> None:
        count = max(self._frames // self._frames_per_column, 1)
        frequencies = np.fft.fftshift(np.fft.fftfreq(self._fft_len, 1 / self._sample_rate))
        shown = (frequencies >= low) & (frequencies <= high)
        power = np.fft.fftshift(self._columns[:count], axes=1)[:, shown].T
        levels = 10 * np.log10(power / (power.max() or 1) + 1e-8)
        duration_s = count * self._frames_per_column * self._fft_len / self._sample_rate
        axes.imshow(
            levels,
            extent=(0, duration_s, *frequencies[shown][[0, -1]]),
            origin="lower",
            aspect="auto",
            cmap="Greys",
            vmin=np.percentile(levels, 30),
            vmax=np.percentile(levels, 99.9) + 5,
        )
        axes.grid(False)
        axes.set_ylabel("Frequency (Hz)")
