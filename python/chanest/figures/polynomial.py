# SPDX-License-Identifier: GPL-3.0-or-later
"""Wang and Liu's figures: 128 carriers in 800 kHz, symbols of 180 µs, QPSK, all of it known.

Curves are the paper's form in NumPy, `polynomial_tf`, unless their label names the blocks' code.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import bounds
from ..estimators import equalize_frame, polynomial_tf
from . import Curve, Figure, Panel, Study

N_CARRIERS, SPACING_HZ, SYMBOL_S = 128, 6250.0, 180e-6
N_SYMBOLS, SETTLED = 140, 60  # a trial's symbols, and how many only fill the windows
SNRS_DB = (0, 5, 10, 15, 20, 25, 30)
MSE = "Mean squared error (dB)"
BLOCKS = "Blocks' code, centred"
QPSK = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))

Paths = tuple[tuple[float, ...], tuple[float, ...]]  # delays in µs, powers in dB
Window = tuple[int, int]
Grid = NDArray[np.complex128]
TU: Paths = ((0, 0.2, 0.5, 1.6, 2.3, 5), (-3, 0, -2, -6, -8, -10))
HT: Paths = ((0, 0.1, 0.3, 0.5, 15, 17.2), (0, -1.5, -4.5, -7.5, -8, -17.7))


def _two_rays(delay_us: float) -> Paths:
    return ((0, delay_us), (0, 0))


def _normalised(paths: Paths) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    powers = 10 ** (np.array(paths[1]) / 10)
    return np.array(paths[0]) * 1e-6 * SPACING_HZ, powers / powers.sum()


def _db(power: Any) -> Any:
    return 10 * np.log10(power)


def _gaussian(rng: np.random.Generator, *shape: int) -> Grid:
    return rng.normal(scale=0.5**0.5, size=(*shape, 2)).view(complex)[..., 0]


def _observe(
    rng: np.random.Generator, paths: Paths, doppler_hz: float, snr_db: float, n_symbols: int
) -> tuple[Grid, Grid]:
    """The channel of eq. 4, which holds still within a symbol, and Y/X of eq. 1."""
    delays, powers = _normalised(paths)
    n_waves = 16
    shifts = doppler_hz * SYMBOL_S * np.cos(np.pi * (np.arange(n_waves) + 0.5) / n_waves)
    waves = np.exp(2j * np.pi * np.outer(np.arange(n_symbols), shifts))
    gains = waves @ _gaussian(rng, n_waves, len(powers)) * np.sqrt(powers / n_waves)
    channel = gains @ np.exp(-2j * np.pi * np.outer(delays, np.arange(N_CARRIERS)))
    return channel, channel + _gaussian(rng, *channel.shape) * 10 ** (-snr_db / 20)


def _fourier_estimate(raw: Grid, n_taps: int, doppler_hz: float, snr_db: float, past: int) -> Grid:
    """A stand-in for Li, Cimini and Sollenberger's estimator, told delay span, Doppler and SNR.

    It keeps the first taps of an inverse FFT, and gives each a causal Wiener filter for a flat
    Doppler spectrum.
    """
    from scipy.linalg import solve_toeplitz
    from scipy.signal import lfilter

    correlation = np.sinc(2 * doppler_hz * SYMBOL_S * np.arange(past + 1))
    noise = 10 ** (-snr_db / 10) * n_taps / N_CARRIERS * (np.arange(past + 1) == 0)
    taps = lfilter(
        solve_toeplitz(correlation + noise, correlation), 1, np.fft.ifft(raw)[:, :n_taps], axis=0
    )
    return np.fft.fft(taps, N_CARRIERS)


def _blocks_estimate(raw: Grid) -> Grid:
    """The response that `polynomial_equalizer` finds in a frame whose symbols are all known."""
    sent = np.random.default_rng(0).choice(QPSK, raw.shape)
    carriers = np.arange(N_CARRIERS) - N_CARRIERS // 2
    frame = equalize_frame(raw * sent, constellation=QPSK, occupied_carriers=[carriers], known=sent)
    return frame.response.astype(complex)


def _compare(
    rng: np.random.Generator,
    point: tuple[Paths, float],
    *,
    doppler_hz: float,
    window: Window,
    names: tuple[str, ...],
    trials: int,
) -> dict[str, tuple[float, float]]:
    """Each estimator's mean squared error and symbol error rate, over all carriers."""
    paths, snr_db = point
    fits: dict[str, dict[str, Any]] = {
        "Time and frequency": {"half_window": window},
        "Time only": {"half_window": (0, window[1]), "order": (1, 3)},
        "Frequency only": {"half_window": (window[0], 0), "order": (3, 1)},
    }
    n_taps = int(np.ceil(max(paths[0]) * 1e-6 * SPACING_HZ * N_CARRIERS - 1e-9)) + 1
    sums = {name: np.zeros(2) for name in names}
    for _ in range(trials):
        channel, raw = _observe(rng, paths, doppler_hz, snr_db, N_SYMBOLS)
        # Data with noise of its own: an estimate would flatter the symbols it was fitted to.
        data = channel + _gaussian(rng, *channel.shape) * 10 ** (-snr_db / 20)
        for name in names:
            if name in fits:
                estimate = polynomial_tf(raw, noise_var=0, causal=True, **fits[name]).response
            elif name == BLOCKS:
                estimate = _blocks_estimate(raw)
            elif name == "Fourier":
                estimate = _fourier_estimate(raw, n_taps, doppler_hz, snr_db, 2 * window[1])
            else:
                estimate = channel
            matched = (data * estimate.conj())[SETTLED:]
            wrong = matched.real < np.abs(matched.imag)
            sums[name] += np.mean(np.abs(estimate - channel)[SETTLED:] ** 2), wrong.mean()
    return {name: (total[0] / trials, total[1] / trials) for name, total in sums.items()}


def _exact_db(paths: Paths, doppler_hz: float, snr_db: float, window: Window) -> float:
    delays, powers = _normalised(paths)
    error = bounds.polynomial_error(
        delays=delays,
        powers=powers,
        doppler=doppler_hz * SYMBOL_S,
        noise_var=10 ** (-snr_db / 10),
        half_window=window,
        causal=True,
    )
    return float(_db(error.total))


def model_error(_study: Study) -> Figure:
    """Fig. 3."""
    orders = range(1, 7)
    windows: list[dict[str, Any]] = [{"half_window": (5, 5), "order": (m, m)} for m in orders]
    bound = [bounds.polynomial_model_bound(max_delay=0.01, doppler=0.01, **w) for w in windows]
    curves = [Curve("Bound on model error (eq. 16)", orders, _db(bound))]
    for snr_db in (10, 20):
        noise = [bounds.polynomial_mean_noise(noise_var=10 ** (-snr_db / 10), **w) for w in windows]
        curves.append(Curve(f"Residual noise at {snr_db} dB (eq. 41)", orders, _db(noise)))
    return Figure(
        "Wang and Liu, Fig. 3: model error and noise; I = K = 5, $f_D T_f = T_d Δf = 0.01$",
        Panel("Model order M = N", MSE, curves),
    )


def one_axis_or_both(study: Study) -> Figure:
    """Fig. 5."""
    names = ("Time and frequency", "Time only", "Frequency only", BLOCKS, "Known channel")
    panels = []
    for doppler_hz, delay_us, window in [(40, 5, (7, 10)), (20, 10, (4, 30))]:
        paths = _two_rays(delay_us)
        results = study.map(
            _compare,
            [(paths, snr_db) for snr_db in SNRS_DB],
            doppler_hz=doppler_hz,
            window=window,
            names=names,
            trials=study.trials(quick=40, full=600),
        )
        mse = [Curve(name, SNRS_DB, _db([r[name][0] for r in results])) for name in names[:-1]]
        exact = [_exact_db(paths, doppler_hz, snr_db, window) for snr_db in SNRS_DB]
        mse.append(Curve("Eq. 42, away from the band's edges", SNRS_DB, exact, "theory"))
        ser = [Curve(name, SNRS_DB, [r[name][1] for r in results]) for name in names]
        title = f"{doppler_hz} Hz, {delay_us} µs, I × K = {window[0]} × {window[1]}"
        panels.append(Panel("SNR (dB)", MSE, mse, title))
        panels.append(Panel("SNR (dB)", "Symbol error rate", ser, title, logy=True))
    return Figure("Wang and Liu, Fig. 5: two rays, causal fits of order 3", *panels)


def delay_profiles(study: Study) -> Figure:
    """Fig. 6."""
    estimators = {"Time and frequency": "Polynomial", "Fourier": "Fourier stand-in", BLOCKS: BLOCKS}
    panels = []
    for profile, paths, window in [("TU", TU, (5, 15)), ("HT", HT, (2, 15))]:
        curves = []
        longest = max(paths[0])
        for label, channel in [(profile, paths), (f"two rays, {longest} µs", _two_rays(longest))]:
            results = study.map(
                _compare,
                [(channel, snr_db) for snr_db in SNRS_DB],
                doppler_hz=40,
                window=window,
                names=tuple(estimators),
                trials=study.trials(quick=25, full=400),
            )
            for name, shown in estimators.items():
                mse = _db([result[name][0] for result in results])
                curves.append(Curve(f"{shown}, {label}", SNRS_DB, mse))
        panels.append(Panel("SNR (dB)", MSE, curves, f"I × K = {window[0]} × {window[1]}"))
    return Figure("Wang and Liu, Fig. 6: delay profiles at 40 Hz", *panels)


def delay_spread(study: Study) -> Figure:
    """Fig. 7."""
    delays_us = [1.25 * quarters / 4 for quarters in range(1, 33)]
    results = study.map(
        _compare,
        [(_two_rays(delay_us), 20) for delay_us in delays_us],
        doppler_hz=40,
        window=(5, 15),
        names=("Time and frequency", "Fourier", BLOCKS),
        trials=study.trials(quick=20, full=300),
    )
    exact = [_exact_db(_two_rays(delay_us), 40, 20, (5, 15)) for delay_us in delays_us]
    curves = [
        Curve("Polynomial", delays_us, _db([r["Time and frequency"][0] for r in results])),
        Curve("Fourier stand-in", delays_us, _db([r["Fourier"][0] for r in results])),
        Curve(BLOCKS, delays_us, _db([r[BLOCKS][0] for r in results])),
        Curve("Eq. 42, away from the band's edges", delays_us, exact, "theory"),
    ]
    return Figure(
        "Wang and Liu, Fig. 7: two rays, 20 dB, 40 Hz, I × K = 5 × 15",
        Panel("Delay between the rays (µs)", MSE, curves, ylim=(-45, -5)),
    )


def _adapt(
    rng: np.random.Generator, start: int, *, trials: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """By symbol, on TU and then on HT: the median window, and its error beside the blocks'."""
    windows, errors = [], []
    for _ in range(trials):
        parts = [_observe(rng, paths, 40, 10, n) for paths, n in ((TU, 400), (HT, 200))]
        channel, raw = np.concatenate(parts, axis=1)
        fit = polynomial_tf(raw, noise_var=0.1, causal=True, start_window=(start, start))
        windows.append(fit.half_window)
        errors.append(np.mean(np.abs([fit.response, _blocks_estimate(raw)] - channel) ** 2, axis=2))
    return np.median(windows, axis=0), np.mean(errors, axis=0)


def adaptation(study: Study) -> Figure:
    """Fig. 8, continued past a change of channel."""
    starts = (5, 20)
    results = study.map(_adapt, starts, trials=study.trials(quick=15, full=200))
    window_panels, error_panels = [], []
    for start, (windows, errors) in zip(starts, results, strict=True):
        symbols, title = np.arange(len(windows)), f"From {start} × {start}"
        sizes = [
            Curve("I (carriers)", symbols, windows[:, 0], "line"),
            Curve("K (symbols)", symbols, windows[:, 1], "line"),
        ]
        mse = [
            Curve("Adapted", symbols, _db(errors[0]), "line"),
            Curve(BLOCKS, symbols, _db(errors[1]), "line"),
            Curve("Eq. 42 on TU at 12 × 10", (0, 400), _exact_db(TU, 40, 10, (12, 10)), "theory"),
        ]
        window_panels.append(Panel("Symbol", "Half window, median", sizes, title))
        error_panels.append(Panel("Symbol", MSE, mse, title))
    return Figure(
        "Wang and Liu, Fig. 8: window adaptation at 10 dB and 40 Hz; TU, then HT from symbol 400",
        *window_panels,
        *error_panels,
    )


FIGURES = {
    "polynomial-3-model-error": model_error,
    "polynomial-5-one-axis-or-both": one_axis_or_both,
    "polynomial-6-delay-profiles": delay_profiles,
    "polynomial-7-delay-spread": delay_spread,
    "polynomial-8-adaptation": adaptation,
}
