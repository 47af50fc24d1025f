# SPDX-License-Identifier: GPL-3.0-or-later
"""Van Welden and Steendam (2010), Figs. 2 to 6: KSP-OFDM with N=1024, a guard of 7 and 8 taps."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import bounds, estimators
from . import Curve, Figure, Panel, Study

FFT_LEN, GUARD_LEN, N_TAPS, N_KNOWN = 1024, 7, 8, 40  # the paper's N, nu, L and M
SCALE = np.sqrt(FFT_LEN / (FFT_LEN + GUARD_LEN))  # eq. 1
ES_N0_DB = np.arange(0, 31, 5)
ES_N0 = 10 ** (ES_N0_DB / 10)
ITERATIONS = (0, 1, 2, 10)
SETTING = "N = 1024, ν = 7"

Array = NDArray[Any]


def _noise(rng: np.random.Generator, count: int, variance: float) -> Array:
    return rng.normal(0, np.sqrt(variance / 2), 2 * count).view(complex)


def _convolution_matrix(carriers: Array, guard: Array) -> Array:
    """The matrix that turns taps into the N + nu received samples (eq. 5 to 8)."""
    samples = SCALE * np.concatenate([np.fft.ifft(carriers, norm="ortho"), guard])
    return samples[np.subtract.outer(np.arange(len(samples)), np.arange(N_TAPS))]


def _to_carriers(samples: Array) -> Array:
    """Overlap-add and FFT along the first axis (eq. 11)."""
    folded = samples[:FFT_LEN].copy()
    folded[:GUARD_LEN] += samples[FFT_LEN:]
    return np.fft.fft(folded, axis=0, norm="ortho")


def _least_squares(matrix: Array, observed: Array) -> Array:
    return np.linalg.solve(matrix.conj().T @ matrix, matrix.conj().T @ observed)


class _Block:
    """One received OFDM block, with random BPSK pilots and data and a new channel."""

    def __init__(
        self, rng: np.random.Generator, n_known: int, es_n0_db: float, *, comb: bool = True
    ) -> None:
        n_pilots = n_known - GUARD_LEN
        spacing = FFT_LEN // n_pilots
        if comb:
            first = rng.integers(FFT_LEN - (n_pilots - 1) * spacing)
            self.pilots = first + spacing * np.arange(n_pilots)
        else:
            self.pilots = np.sort(rng.choice(FFT_LEN, n_pilots, replace=False))
        self.is_pilot = np.bincount(self.pilots, minlength=FFT_LEN) > 0
        self.carriers, self.guard = (
            2.0 * rng.integers(2, size=n) - 1 for n in (FFT_LEN, GUARD_LEN)
        )
        self.taps = _noise(rng, N_TAPS, 1 / N_TAPS)
        self.noise_var = 10 ** (-es_n0_db / 10)
        self.everything = _convolution_matrix(self.carriers, self.guard)
        self.received = self.everything @ self.taps
        self.received += _noise(rng, FFT_LEN + GUARD_LEN, self.noise_var)

    def known_part(self) -> Array:
        """The paper's B."""
        return _convolution_matrix(self.carriers * self.is_pilot, self.guard)

    def estimate(self, iterations: int) -> Array:
        pilots = (self.guard, self.pilots, self.carriers[self.pilots])
        return estimators.ksp_em(
            self.received, *pilots, n_taps=N_TAPS, noise_var=self.noise_var, iterations=iterations
        ).taps

    def error(self, taps: Array) -> float:
        return float(np.sum(np.abs(taps - self.taps) ** 2))

    def exact_pilot_mse(self) -> float:
        """Eq. 18. R' is the identity plus a matrix of rank nu, so its inverse is cheap."""
        known = _to_carriers(self.known_part())[self.pilots]
        folded = np.exp(-2j * np.pi * np.outer(self.pilots, np.arange(GUARD_LEN)) / FFT_LEN)
        coupling = folded.conj().T @ known
        inner = FFT_LEN * np.eye(GUARD_LEN) + folded.conj().T @ folded
        information = known.conj().T @ known - coupling.conj().T @ np.linalg.solve(inner, coupling)
        return float(self.noise_var * np.trace(np.linalg.inv(information)).real)

    def bit_error_rate(self, taps: Array) -> float:
        """Remove the guard, overlap-add, and decide each data carrier alone (Section II)."""
        guard_only = _convolution_matrix(np.zeros(FFT_LEN), self.guard)
        matched = _to_carriers(self.received - guard_only @ taps) * np.fft.fft(taps, FFT_LEN).conj()
        return float(np.mean((matched.real * self.carriers < 0)[~self.is_pilot]))


def _against_snr(rng: np.random.Generator, es_n0_db: int, trials: int) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for _ in range(trials):
        block = _Block(rng, N_KNOWN, es_n0_db)
        known = block.known_part()
        both = np.column_stack([known, block.received])
        subset = np.vstack([_to_carriers(both)[block.pilots], both[FFT_LEN:]])
        estimates = {f"em{count}": block.estimate(count) for count in ITERATIONS}
        estimates["all pilots"] = _least_squares(block.everything, block.received)
        estimates["data as noise"] = _least_squares(known, block.received)
        estimates["subset"] = _least_squares(subset[:, :-1], subset[:, -1])
        for name, taps in estimates.items():
            totals[name] += block.error(taps) / trials
        estimates["true"] = block.taps
        for name in ("em0", "em10", "true"):
            totals[f"ber {name}"] += block.bit_error_rate(estimates[name]) / trials
    return totals


def _against_pilots(
    rng: np.random.Generator, n_known: int, trials: int, comb: bool, iterations: int
) -> float:
    blocks = (_Block(rng, n_known, 20, comb=comb) for _ in range(trials))
    return float(np.mean([block.error(block.estimate(iterations)) for block in blocks]))


def _exact_against_pilots(
    rng: np.random.Generator, n_known: int, draws: int, comb: bool
) -> list[float]:
    return [_Block(rng, n_known, 20, comb=comb).exact_pilot_mse() for _ in range(draws)]


def _snr_curves(study: Study, labels: dict[str, str], scale: Any = 1) -> list[Curve]:
    points = study.map(_against_snr, ES_N0_DB, trials=study.trials(quick=700, full=10_000))
    return [
        Curve(label, ES_N0_DB, scale * np.array([point[name] for point in points]))
        for name, label in labels.items()
    ]


def _pilot_bound(es_n0_db: Any, n_known: Any) -> Array:
    shape = {"fft_len": FFT_LEN, "guard_len": GUARD_LEN, "n_taps": N_TAPS}
    counts = np.atleast_1d(n_known) - GUARD_LEN
    return np.ravel([bounds.ksp_pilot_mse(es_n0_db, n_pilot_carriers=n, **shape) for n in counts])


def _all_pilots_bound(es_n0_db: Any) -> Array:
    return bounds.ksp_all_pilots_mse(es_n0_db, fft_len=FFT_LEN, n_taps=N_TAPS)


_PILOTS_ONLY = {
    "em0": "pilot carriers (eq. 17)",
    "data as noise": "data taken as noise (stand-in for ref. 14)",
    "subset": "pilot carriers and guard (stand-in for ref. 16)",
}


def mse(study: Study) -> Figure:
    em = {f"em{n}": f"EM, {n} iteration{'s' * (n > 1)}" for n in ITERATIONS[1:]}
    curves = _snr_curves(study, _PILOTS_ONLY | em | {"all pilots": "all symbols known (a limit)"})
    curves.append(Curve("eq. 20", ES_N0_DB, _pilot_bound(ES_N0_DB, N_KNOWN), "theory"))
    curves.append(Curve("eq. 36", ES_N0_DB, _all_pilots_bound(ES_N0_DB), "bound"))
    panel = Panel("Es/N0 (dB)", "MSE", curves, logy=True)
    return Figure(f"KSP Fig. 2: channel MSE, {SETTING}, M = 40", panel)


def normalized_mse(study: Study) -> Figure:
    snr = SCALE**2 * ES_N0
    curves = _snr_curves(study, _PILOTS_ONLY, snr)
    curves.append(
        Curve("eq. 20: L / (M − ν)", ES_N0_DB, snr * _pilot_bound(ES_N0_DB, N_KNOWN), "theory")
    )
    panel = Panel("Es/N0 (dB)", "SNR × MSE", curves, ylim=(0, 0.8))
    return Figure(f"KSP Fig. 3: normalized MSE, {SETTING}, M = 40", panel)


def pilot_placement(study: Study) -> Figure:
    snr = SCALE**2 * 100
    # The comb's spacing steps down after M - nu = 256, 341 and 512.
    counts = np.array([20, 28, 40, 60, 90, 135, 200, 263, 264, 348, 349, 420, 519, 520, 700, 1000])
    trials = study.trials(quick=150, full=10_000)

    def measured(comb: bool) -> Array:
        errors = study.map(_against_pilots, counts, trials=trials, comb=comb, iterations=0)
        return snr * np.array(errors)

    exact = snr * np.array(study.map(_exact_against_pilots, counts, draws=10, comb=True))
    scattered = snr * np.array(study.map(_exact_against_pilots, counts, draws=50, comb=False))
    curves = [
        Curve("50 random placements (eq. 18)", counts.repeat(50), scattered.ravel(), "points", 5),
        Curve("random placements, measured", counts, measured(False), color=0),
        Curve("equally spaced, measured", counts, measured(True), color=1),
        Curve("equally spaced (eq. 18)", counts, exact.mean(axis=1), "theory", 1),
        Curve("eq. 20: L / (M − ν)", counts, snr * _pilot_bound(20, counts), "bound"),
    ]
    panel = Panel("Known symbols M", "SNR × MSE", curves, logx=True, logy=True)
    return Figure(f"KSP Fig. 4: placing the pilots, {SETTING}", panel)


def pilot_count(study: Study) -> Figure:
    counts = np.array([15, 17, 20, 25, 30, 40, 60, 80, 110, 150, 200])
    settings = {"trials": study.trials(quick=300, full=10_000), "comb": True}
    curves = [
        Curve(label, counts, study.map(_against_pilots, counts, **settings, iterations=iterations))
        for label, iterations in ((_PILOTS_ONLY["em0"], 0), ("EM, 10 iterations", 10))
    ]
    curves.append(Curve("eq. 20", counts, _pilot_bound(20, counts), "theory"))
    curves.append(Curve("eq. 36", counts, _all_pilots_bound(20), "bound"))
    panel = Panel("Known symbols M", "MSE", curves, logy=True)
    return Figure(f"KSP Fig. 5: number of pilots, {SETTING}, Es/N0 = 20 dB", panel)


def bit_errors(study: Study) -> Figure:
    labels = {
        "ber em0": _PILOTS_ONLY["em0"],
        "ber em10": "EM, 10 iterations",
        "ber true": "known channel (a limit)",
    }
    alpha = SCALE**4 * ES_N0
    theory = Curve("eq. 37", ES_N0_DB, (1 - np.sqrt(alpha / (1 + alpha))) / 2, "theory")
    panel = Panel("Es/N0 (dB)", "Bit error rate", [*_snr_curves(study, labels), theory], logy=True)
    return Figure(f"KSP Fig. 6: uncoded BPSK, {SETTING}, M = 40", panel)


FIGURES: dict[str, Callable[[Study], Figure]] = {
    "ksp-2-mse": mse,
    "ksp-3-normalized-mse": normalized_mse,
    "ksp-4-pilot-placement": pilot_placement,
    "ksp-5-pilot-count": pilot_count,
    "ksp-6-ber": bit_errors,
}
