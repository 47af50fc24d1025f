# SPDX-License-Identifier: GPL-3.0-or-later
"""What `rx --plot` draws, gathered in a fixed amount of memory however long the run."""

import math

import numpy as np

from .._chanest import profile
from .report import Burst

_TIME_BINS = 256
_FIRST_BIN_S = 1e-4  # doubled until the run fits
#: The constellation's picture reaches this far each way: 256-QAM's corners lie at 1.15.
CONSTELLATION_REACH = 1.7
_CONSTELLATION_BINS = 200
_DELAY_STEPS = 4  # to a sample
#: A Doppler spectrum takes up to half as many symbols, and then resolves 0.5% of the symbol rate.
_DOPPLER_BINS = 512
_HAMMING_WIDTH = 1.3  # bins, at half power


class Timeline:
    """Air time, SNR and offset in bins of time, which merge in pairs as the run grows."""

    def __init__(self) -> None:
        self.bin_s = _FIRST_BIN_S
        self.end_s = 0.0
        #: The seconds of each bin that [delivered, damaged] bursts took.
        self.air_s = np.zeros((2, _TIME_BINS))
        #: These are all [SNR in dB, offset in Hz], of the bursts that start in each bin.
        self.count, self.total = np.zeros((2, 2, _TIME_BINS))
        self.lowest, self.highest = np.full((2, 2, _TIME_BINS), np.nan)

    def add(self, burst: Burst, sample_rate: float) -> None:
        start_s = burst["sample"] / sample_rate
        end_s = start_s + burst["n_samples"] / sample_rate
        self.extend(end_s)
        first = int(start_s / self.bin_s)
        for index in range(first, int(end_s / self.bin_s) + 1):
            overlap_s = min(end_s, (index + 1) * self.bin_s) - max(start_s, index * self.bin_s)
            self.air_s[int(not burst["crc_ok"]), index] += overlap_s
        # Only a header shows that the offset is right.
        values = burst["snr_db"], burst["cfo_hz"] if burst["header_ok"] else math.nan
        for row, value in enumerate(values):
            if math.isfinite(value):
                self.count[row, first] += 1
                self.total[row, first] += value
                self.lowest[row, first] = np.fmin(self.lowest[row, first], value)
                self.highest[row, first] = np.fmax(self.highest[row, first], value)

    def extend(self, end_s: float) -> None:
        """Make the run last until `end_s` at least."""
        self.end_s = max(self.end_s, end_s)
        while int(self.end_s / self.bin_s) >= _TIME_BINS:
            self.bin_s *= 2
            for bins in (self.air_s, self.count, self.total):
                _merge_pairs(bins, np.add, 0)
            _merge_pairs(self.lowest, np.fmin, np.nan)
            _merge_pairs(self.highest, np.fmax, np.nan)


def _merge_pairs(bins: np.ndarray, combine: np.ufunc, empty: float) -> None:
    bins[:, : _TIME_BINS // 2] = combine(bins[:, ::2], bins[:, 1::2])
    bins[:, _TIME_BINS // 2 :] = empty


class Scattering:
    """The channel's mean power against delay and Doppler, with each burst at the same level.

    Timing and phase are found anew for each burst. So the Doppler spectrum is taken within
    bursts, and each one's delays are shifted to where they best fit those before.
    """

    def __init__(self, link: profile) -> None:
        self._link = link
        self._symbol_rate = link.sample_rate / link.symbol_len
        self._taps = np.arange(-_DELAY_STEPS * link.guard_len, _DELAY_STEPS * link.guard_len + 1)
        self._window = np.zeros(link.fft_len)
        edge = (link.fft_len - link.n_occupied) // 2
        self._window[edge : edge + link.n_occupied + 1] = np.hamming(link.n_occupied + 1)
        self._usual_gains = np.zeros(_DELAY_STEPS * link.fft_len)
        self._n_symbols = self._n_spectra = 0
        # By length: a short burst gets a short transform, which `power` interpolates.
        self._spectra: dict[int, np.ndarray] = {}

    @property
    def power(self) -> np.ndarray:
        """[Doppler, delay]"""
        correlation = np.zeros((len(self._taps), _DOPPLER_BINS), complex)
        for count, spectrum in self._spectra.items():
            lags = np.arange(-count // 2, count // 2)
            correlation[:, lags] += count * np.fft.ifft(spectrum)[:, lags]
        return np.asarray(np.abs(np.fft.fftshift(np.fft.fft(correlation), 1)).T)

    @property
    def delays_s(self) -> np.ndarray:
        """From the strongest path."""
        strongest = self._taps[self.power.sum(0).argmax()]
        return np.asarray((self._taps - strongest) / (_DELAY_STEPS * self._link.sample_rate))

    @property
    def doppler_hz(self) -> np.ndarray:
        return (np.arange(_DOPPLER_BINS) / _DOPPLER_BINS - 0.5) * self._symbol_rate

    @property
    def resolution(self) -> tuple[float, float]:
        """The width of one still path, in seconds and in Hz."""
        link = self._link
        return (
            _HAMMING_WIDTH * link.fft_len / link.n_occupied / link.sample_rate,
            _HAMMING_WIDTH * self._symbol_rate * self._n_spectra / self._n_symbols,
        )

    def add(self, channel: np.ndarray) -> None:
        """Take a burst's estimates, [symbol, carrier]."""
        for part in np.array_split(channel, -(-2 * len(channel) // _DOPPLER_BINS)):
            if np.isfinite(part).all() and part.any():
                count = 2 << (len(part) - 1).bit_length()  # twice as long, so that no lag wraps
                spectrum = np.fft.fft(self._paths(part).T * np.hamming(len(part)), count)
                power = spectrum.real**2 + spectrum.imag**2
                power *= len(part) / power.sum()
                self._spectra[count] = self._spectra.get(count, 0) + power
                self._n_symbols += len(part)
                self._n_spectra += 1

    def _paths(self, channel: np.ndarray) -> np.ndarray:
        """The impulse response [symbol, delay]."""
        weighed, dc, count = channel * self._window, self._link.fft_len // 2, len(self._usual_gains)
        weighed[:, dc] = (weighed[:, dc - 1] + weighed[:, dc + 1]) / 2  # a hole would raise a floor
        paths = np.fft.ifft(weighed, count)
        gains = np.sqrt((paths.real**2 + paths.imag**2).sum(0))
        fit = np.fft.irfft(np.fft.rfft(gains) * np.fft.rfft(self._usual_gains).conj())
        shift = (fit if self._n_spectra else gains).argmax()
        self._usual_gains += np.roll(gains, -shift) / gains.sum()
        return paths.take(self._taps + shift, axis=1, mode="wrap")


class LinkStatistics:
    """All that is kept of a run's bursts."""

    def __init__(self) -> None:
        self.n_bursts = self.n_damaged = 0
        self.timeline = Timeline()
        #: None until a burst has had estimates.
        self.scattering: Scattering | None = None
        #: For each mode, how many equalized carriers fell on each [quadrature, in phase].
        self.constellations: dict[str, np.ndarray] = {}

    def add(self, bursts: list[Burst], link: profile, sample_rate: float) -> None:
        """Take bursts of the profile `link`, from an input at `sample_rate`."""
        for burst in bursts:
            self.n_bursts += 1
            self.n_damaged += not burst["crc_ok"]
            self.timeline.add(burst, sample_rate)
            if "channel" in burst:
                self.scattering = self.scattering or Scattering(link)
                self.scattering.add(burst["channel"])
                self._count_points(burst["mcs"], burst["symbols"].ravel())

    def _count_points(self, mode: str, points: np.ndarray) -> None:
        if mode not in self.constellations:
            self.constellations[mode] = np.zeros((_CONSTELLATION_BINS,) * 2, np.int64)
        points = points[np.maximum(abs(points.real), abs(points.imag)) < CONSTELLATION_REACH]
        scale = _CONSTELLATION_BINS / 2 / CONSTELLATION_REACH
        places = (scale * (points.view(np.float32).astype(float) + CONSTELLATION_REACH)).astype(int)
        np.add.at(self.constellations[mode], (places[1::2], places[::2]), 1)
