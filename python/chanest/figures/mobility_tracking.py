# SPDX-License-Identifier: GPL-3.0-or-later
"""Figs. 7 to 11 of Simon et al. (2012): uncoded bit error rate after two known symbols.

The tracker is the blocks' code: `kalman_detect`, told the statistics and `bem_em`'s offset, or
`receive_grid`, told nothing.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import erfc, ndtri

from ..estimators import bem_em, esprit_delays, kalman_detect
from . import Curve, Figure, Panel, Study
from .mobility_model import TOLD_NOTHING, VEHICULAR_A_DELAYS, Array, Block, Setting

N_KNOWN = 2
N_SYMBOLS = 22
EBN0_DB = (0, 5, 10, 15, 20, 25)
BOUND = "Known channel, no interference"

# What the receiver is told, as (kind of mistake, its size).
Mistake = tuple[str, float]
EXACT: Mistake = ("none", 0)


def _carriers_of(samples: Array) -> Array:
    return np.fft.fftshift(np.fft.fft(samples, norm="ortho"), axes=1)


def _told(rng: np.random.Generator, setting: Setting, mistake: Mistake, quantile: float) -> Setting:
    """The channel as the receiver believes it to be.

    The Doppler's error is the given quantile of its distribution, so few trials cover it evenly.
    """
    kind, size = mistake
    if kind == "delays":
        return replace(setting, delays=rng.normal(setting.delays, size))
    if kind == "doppler":
        return replace(setting, doppler=abs(setting.doppler + size * ndtri(quantile)))
    if kind == "paths":  # the weakest go first; extra ones come later and are as weak as the last
        delays = np.append(setting.delays, setting.delays[-1] + np.array([1, 2]))
        powers_db = np.pad(setting.powers_db, (0, 2), "edge")
        return replace(setting, delays=delays[: int(size)], powers_db=powers_db[: int(size)])
    return setting


def _sounded_paths(rng: np.random.Generator, setting: Setting) -> dict[str, Any]:
    """Delays and powers by MDL and ESPRIT, from an earlier block of known symbols."""
    sounding = setting.draw(rng, N_SYMBOLS, cfo=0)
    response = _carriers_of(sounding.samples) / sounding.symbols
    paths = esprit_delays(response, fft_len=setting.fft_len)
    return {"delays": paths.delays, "powers": paths.powers}


def _bit_error_rate(detected: Array, block: Block, spacing: int) -> float:
    sent = np.delete(block.symbols[N_KNOWN:], np.s_[::spacing], axis=1)
    return float(np.mean([detected.real * sent.real <= 0, detected.imag * sent.imag <= 0]))


def _acquire(setting: Setting, block: Block, statistics: dict[str, Any]) -> Array:
    """The samples without the offset that the known symbols show."""
    known = block.samples[:N_KNOWN], block.symbols[:N_KNOWN]
    cfo = bem_em(*known, **statistics, continuous_phase=setting.continuous_phase, max_cfo=1).cfo
    return block.samples / setting.rotation(cfo, N_SYMBOLS)


def _track(
    setting: Setting, block: Block, samples: Array, spacing: int, statistics: dict[str, Any]
) -> float:
    pilots = setting.carriers[::spacing], block.symbols[N_KNOWN:, ::spacing]
    result = kalman_detect(samples, block.symbols[:N_KNOWN], *pilots, **statistics)
    return _bit_error_rate(result.equalized, block, spacing)


def _receive(rng: np.random.Generator, setting: Setting, block: Block, spacing: int) -> float:
    known = np.full_like(block.symbols, np.nan)
    known[:N_KNOWN], known[:, ::spacing] = block.symbols[:N_KNOWN], block.symbols[:, ::spacing]
    symbols = setting.receive(rng, block, known).symbols[N_KNOWN:]
    return _bit_error_rate(np.delete(symbols, np.s_[::spacing], axis=1), block, spacing)


def _bound(setting: Setting, block: Block) -> float:
    """The matched-filter bound: each carrier's whole energy over the symbol, against noise."""
    gains = block.gains[N_KNOWN:]
    products = gains.swapaxes(1, 2) @ gains.conj() / setting.fft_len
    energy = np.sum(setting.steering @ products * setting.steering.conj(), axis=2).real
    return float(np.mean(erfc(np.sqrt(energy / (2 * setting.statistics["noise_var"])))) / 2)


def _error_rates(
    rng: np.random.Generator,
    ebn0_db: float,
    mistakes: Sequence[Mistake],
    trials: int,
    fft_len: int = 128,
    continuous: bool = False,
) -> dict[Any, float]:
    """The rate for each (pilot spacing, mistake), and for BOUND, all on the same blocks.

    With a continuous phase, also for TOLD_NOTHING with a pilot on every eighth carrier.
    """
    delays = VEHICULAR_A_DELAYS * fft_len / 128
    setting = Setting(ebn0_db, continuous_phase=continuous, fft_len=fft_len, delays=delays)
    rates: dict[Any, list[float]] = {BOUND: []}
    blocks = []
    for trial in range(trials):
        block = setting.draw(rng, N_SYMBOLS)
        blocks.append(block)
        rates[BOUND].append(_bound(setting, block))
        for mistake in mistakes:
            statistics = _told(rng, setting, mistake, (trial + 0.5) / trials).statistics
            if mistake[0] == "sounded":
                statistics |= _sounded_paths(rng, setting)
            samples = _acquire(setting, block, statistics)
            for spacing in (8, 16):
                rate = _track(setting, block, samples, spacing, statistics)
                rates.setdefault((spacing, mistake), []).append(rate)
    if continuous:
        rates[TOLD_NOTHING] = [_receive(rng, setting, block, 8) for block in blocks]
    return {key: float(np.mean(values)) for key, values in rates.items()}


def _ber_panel(title: str, curves: list[Curve], rows: list[dict[Any, float]]) -> Panel:
    bound = Curve(BOUND, EBN0_DB, [row[BOUND] for row in rows], "bound")
    return Panel("Eb/N0 (dB)", "Bit error rate", [*curves, bound], title, logy=True)


def pilots(study: Study) -> Figure:
    panels = []
    for fft_len, quick, full in ((128, 30, 150), (512, 10, 50)):
        curves = []
        for continuous, name in ((False, "phase restarts"), (True, "continuous phase")):
            rows = study.map(
                _error_rates,
                EBN0_DB,
                mistakes=(EXACT,),
                trials=study.trials(quick=quick, full=full),
                fft_len=fft_len,
                continuous=continuous,
            )
            curves += [
                Curve(f"L_f = {spacing}, {name}", EBN0_DB, [row[spacing, EXACT] for row in rows])
                for spacing in (8, 16)
            ]
        untold = [row[TOLD_NOTHING] for row in rows]
        curves.append(Curve("Told nothing, L_f = 8, continuous phase", EBN0_DB, untold))
        panels.append(_ber_panel(f"N = {fft_len}", curves, rows))
    return Figure(
        "Simon et al., Fig. 7: the blocks' tracker, a pilot every L_f carriers (f_d·T = 0.1)",
        *panels,
    )


def _mistake_panels(study: Study, labels: dict[Mistake, str], *spacings: int) -> list[Panel]:
    trials = study.trials(quick=25, full=100)
    rows = study.map(_error_rates, EBN0_DB, mistakes=tuple(labels), trials=trials)
    return [
        _ber_panel(
            f"{128 // spacing} pilots",
            [
                Curve(label, EBN0_DB, [row[spacing, mistake] for row in rows])
                for mistake, label in labels.items()
            ],
            rows,
        )
        for spacing in spacings
    ]


def wrong_delays(study: Study) -> Figure:
    labels = {("delays", size): f"SD = {size:g} samples" for size in (0, 0.1, 0.2, 0.4)}
    return Figure(
        "Simon et al., Fig. 8: tracking with wrong delays (f_d·T = 0.1)",
        *_mistake_panels(study, labels, 8, 16),
    )


def wrong_doppler(study: Study) -> Figure:
    labels = {("doppler", size): f"SD = {size:g} / T" for size in (0, 0.01, 0.02, 0.04)}
    return Figure(
        "Simon et al., Fig. 9: tracking with a wrong Doppler (f_d·T = 0.1)",
        *_mistake_panels(study, labels, 8, 16),
    )


def wrong_path_count(study: Study) -> Figure:
    labels: dict[Mistake, str] = {("paths", count): f"{count} paths" for count in range(4, 9)}
    labels["sounded", 0] = "By MDL and ESPRIT"
    return Figure(
        "Simon et al., Fig. 10: tracking with a wrong number of paths (6 are there)",
        *_mistake_panels(study, labels, 8),
    )


def _still_taps(setting: Setting, block: Block, samples: Array, spacing: int) -> float:
    """A plain stand-in for the cited rival: taps that hold still over a symbol.

    They are fitted to the pilots, and then to the decisions too.
    """
    received = _carriers_of(samples[N_KNOWN:])
    known = block.symbols[N_KNOWN:, ::spacing]
    taps = (received[:, ::spacing] / known) @ np.linalg.pinv(setting.steering[::spacing]).T
    matched = received * np.conj(taps @ setting.steering.T)
    decided = (np.sign(matched.real) + 1j * np.sign(matched.imag)) / np.sqrt(2)
    decided[:, ::spacing] = known
    taps = (received * decided.conj()) @ np.linalg.pinv(setting.steering).T
    matched = received * np.conj(taps @ setting.steering.T)
    return _bit_error_rate(np.delete(matched, np.s_[::spacing], axis=1), block, spacing)


def _rates_at_speed(rng: np.random.Generator, speed_kmh: float, trials: int) -> Array:
    doppler = speed_kmh / 3.6 * 2.4e9 / 299_792_458 * 144 / 1e6
    setting = Setting(
        doppler=doppler,
        continuous_phase=True,
        delays=np.arange(4.0),
        powers_db=np.array([0, -1, -3, -9]),
    )
    rows = []
    for block in [setting.draw(rng, N_SYMBOLS) for _ in range(trials)]:
        samples = _acquire(setting, block, setting.statistics)
        tracked = _track(setting, block, samples, 8, setting.statistics)
        rival = _still_taps(setting, block, samples, 8)
        rows.append([tracked, _receive(rng, setting, block, 8), rival, _bound(setting, block)])
    return np.mean(rows, axis=0)


def speeds(study: Study) -> Figure:
    speeds_kmh = (30, 150, 300)
    rows = study.map(_rates_at_speed, speeds_kmh, trials=study.trials(quick=150, full=600))
    tracked, untold, rival, bound = np.transpose(rows)
    curves = [
        Curve("Kalman detector", speeds_kmh, tracked),
        Curve(TOLD_NOTHING, speeds_kmh, untold),
        Curve("Taps that hold still in a symbol (stand-in)", speeds_kmh, rival),
        Curve(BOUND, speeds_kmh, bound, "bound"),
    ]
    return Figure(
        "Simon et al., Fig. 11: speed (2.4 GHz, 1 MS/s, Eb/N0 = 20 dB)",
        Panel("Speed (km/h)", "Bit error rate", curves, logy=True, ylim=(5e-4, 2e-2)),
    )
