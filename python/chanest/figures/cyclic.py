# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures 1 to 6 of Ciblat, Loubaton, Serpedin and Giannakis (2002).

Errors are those of the cyclic frequency α, twice the carrier. The paper divides them by α², for
an α that it does not state.
"""

import functools
from collections.abc import Sequence

import numpy as np

from ..bounds import cyclic_cfo_variance
from ..estimators import cyclic_cfo
from . import Curve, Figure, Panel, Study

DEGREE = 20  # the paper's L
_ROLL_OFF = 0.2
_CHOSEN = -1  # in place of a max_lag: chosen from the data
_NO_ISI = -2  # the same: M = 0 on a channel of one tap
_NAMES = {
    0: "M = 0",
    4: "M = 4",
    DEGREE: "M = L = 20",
    _CHOSEN: "M from the data",
    _NO_ISI: "No ISI",
}
_COLORS = {max_lag: index for index, max_lag in enumerate(_NAMES)}
_COMPARED = (0, 4, DEGREE, _NO_ISI)
_SNRS_DB = (0, 5, 10, 15, 20, 25, 30)


def draw_taps(rng: np.random.Generator) -> np.ndarray:
    """Three Gaussian paths within three symbols, through a raised cosine, with unit energy."""
    t = np.arange(DEGREE + 1)[:, None] - (DEGREE - 3) / 2 - rng.uniform(0, 3, 3)
    pulses = np.sinc(t) * np.cos(np.pi * _ROLL_OFF * t) / (1 - (2 * _ROLL_OFF * t) ** 2)
    taps = pulses @ rng.standard_normal(6).view(complex)
    return np.asarray(taps / np.linalg.norm(taps))


@functools.cache
def _channels(count: int) -> list[np.ndarray]:
    """Every point meets the same channels, since the few worst ones decide a curve's height."""
    rng = np.random.default_rng(0)
    return [draw_taps(rng) for _ in range(count)]


def receive(
    rng: np.random.Generator, taps: np.ndarray, frequency: float, snr_db: float, n_samples: int
) -> np.ndarray:
    """BPSK through `taps`, as in the paper's eq. 2."""
    symbols = 1 - 2 * rng.integers(2, size=n_samples + len(taps) - 1)
    carrier = np.exp(2j * np.pi * frequency * np.arange(n_samples))
    noise = rng.standard_normal(2 * n_samples).view(complex) * np.sqrt(10 ** (-snr_db / 10) / 2)
    return np.asarray(np.convolve(symbols, taps, "valid") * carrier + noise)


def simulate(
    rng: np.random.Generator, point: tuple[int, float, int], *, trials: int, padding: int = 4
) -> dict[str, float]:
    """At (max_lag, snr_db, n_samples): the share of right peaks, and mean squared errors of α.

    A peak is right if it is within 1 / N of α. "mse" counts every trial; "right_mse" and the
    asymptotic "eq13" and "eq16" count the right ones.
    """
    max_lag, snr_db, n_samples = point
    lags = None if max_lag == _CHOSEN else max(max_lag, 0)
    rows = []
    for taps in [np.ones(1)] * trials if max_lag == _NO_ISI else _channels(trials):
        frequency = rng.uniform(-0.24, 0.24)
        y = receive(rng, taps, frequency, snr_db, n_samples)
        found = cyclic_cfo(y, max_lag=lags, padding=padding, remove_tones=False)
        error = (2 * (found.frequency - frequency) + 0.5) % 1 - 0.5
        theory = [
            4 * cyclic_cfo_variance(taps, 10 ** (-snr_db / 10), n_samples, max_lag=m)
            for m in (found.max_lag, None)
        ]
        rows.append((error**2, *theory))
    table = np.array(rows)
    right = table[:, 0] < n_samples**-2.0
    means = table[right].mean(axis=0) if right.any() else np.full(3, np.nan)
    names = ("right_mse", "eq13", "eq16")
    return {
        "right": right.mean(),
        "mse": table[:, 0].mean(),
        **dict(zip(names, means, strict=True)),
    }


def criterion(_: Study) -> Figure:
    rng = np.random.default_rng(1)
    y = receive(rng, draw_taps(rng), 0.1, 10, 500)
    panels = []
    for max_lag in (0, 4, DEGREE):
        grid = np.fft.fftshift(cyclic_cfo(y, max_lag=max_lag).criterion)
        curve = Curve("_J", np.linspace(-0.5, 0.5, len(grid), endpoint=False), grid, "line")
        panels.append(Panel("Cyclic frequency α", "J(α)", [curve], title=_NAMES[max_lag]))
    return Figure("The criterion on one channel (α = 0.2, N = 500, 10 dB)", *panels)


def _needed_samples(
    rng: np.random.Generator, point: tuple[int, int, float], *, trials: int
) -> float:
    """The first of a rising series of N at which 99% of the peaks are right."""
    max_lag, padding, snr_db = point
    lags = None if max_lag == _CHOSEN else max_lag
    for n_samples in np.geomspace(64, 4096, 13).round().astype(int):
        misses = 0
        for taps in _channels(trials):
            frequency = rng.uniform(-0.24, 0.24)
            y = receive(rng, taps, frequency, snr_db, n_samples)
            found = cyclic_cfo(y, max_lag=lags, padding=padding, remove_tones=False)
            misses += abs(found.frequency - frequency) > 0.5 / n_samples
            if misses > trials // 100:
                break
        else:
            return float(n_samples)
    return np.nan


def detection_threshold(study: Study) -> Figure:
    trials = study.trials(quick=200, full=5000)
    snrs_db = (0, 5, 10, 15, 20)
    panels = []
    for padding, title, choices in (
        (1, "The paper's grid of N points", (0, DEGREE)),
        (4, "Grid padded fourfold", (0, 4, DEGREE, _CHOSEN)),
    ):
        curves = []
        for max_lag in choices:
            points = [(max_lag, padding, snr_db) for snr_db in snrs_db]
            needed = study.map(_needed_samples, points, trials=trials)
            curves.append(Curve(_NAMES[max_lag], snrs_db, needed, color=_COLORS[max_lag]))
        panels.append(Panel("SNR (dB)", "Samples N", curves, title, logy=True, ylim=(50, 5000)))
    return Figure("Samples that give the right peak in 99% of trials", *panels)


def _against_theory(
    study: Study, points: Sequence[tuple[int, float, int]], x: Sequence[float], key: str, name: str
) -> list[Curve]:
    results = study.map(simulate, points, trials=study.trials(quick=200, full=1000))
    color = _COLORS[points[0][0]]
    return [
        Curve(name, x, [result[key] for result in results], "points", color),
        Curve(f"_{name}, eq. 13", x, [result["eq13"] for result in results], "theory", color),
    ]


def _against_snr(study: Study, key: str, title: str) -> Figure:
    curves = []
    for max_lag in _COMPARED:
        points = [(max_lag, snr_db, 500) for snr_db in _SNRS_DB]
        curves += _against_theory(study, points, _SNRS_DB, key, _NAMES[max_lag])
    panel = Panel("SNR (dB)", "MSE of α", curves, "Dashed: eq. 13", logy=True)
    return Figure(f"{title} (N = 500)", panel)


def mse_of_all_trials(study: Study) -> Figure:
    return _against_snr(study, "mse", "Error with wrong peaks counted")


def mse_of_right_peaks(study: Study) -> Figure:
    return _against_snr(study, "right_mse", "Error at the right peak")


def mse_against_length(study: Study) -> Figure:
    lengths = (100, 200, 300, 500, 700, 1000)
    curves = []
    for max_lag in _COMPARED:
        points = [(max_lag, 20, n_samples) for n_samples in lengths]
        curves += _against_theory(study, points, lengths, "right_mse", _NAMES[max_lag])
    panel = Panel("Samples N", "MSE of α", curves, "Dashed: eq. 13", logy=True)
    return Figure("Error at the right peak against the number of samples (20 dB)", panel)


def mse_against_lags(study: Study) -> Figure:
    lags = (0, 1, 2, 3, 4, 6, 8, 12, 16, DEGREE)
    curves = _against_theory(study, [(m, 20, 500) for m in lags], lags, "right_mse", "Measured")
    panel = Panel("Largest lag M", "MSE of α", curves, "Dashed: eq. 13", logy=True)
    return Figure("Error at the right peak against the lags (20 dB, N = 500)", panel)


FIGURES = {
    "cyclic-1-criterion": criterion,
    "cyclic-2-detection-threshold": detection_threshold,
    "cyclic-3-mse-all-trials": mse_of_all_trials,
    "cyclic-4-mse-right-peaks": mse_of_right_peaks,
    "cyclic-5-mse-against-length": mse_against_length,
    "cyclic-6-mse-against-lags": mse_against_lags,
}
