# SPDX-License-Identifier: GPL-3.0-or-later
"""Figs. 1 to 6 of Simon et al. (2012): the offset and the path gains from known symbols.

Curves are the paper's form in NumPy, `bem_em`, unless their label names the blocks' code.
"""

from typing import Any

import numpy as np

from ..bounds import hybrid_crb
from ..estimators import BemEstimate, bem_em
from . import Curve, Figure, Panel, Study
from .mobility_model import CFO, TOLD_NOTHING, Array, Block, Setting

PHASES = {False: "Phase restarts at each symbol (the paper)", True: "Continuous phase"}
EBN0_DB = (0, 5, 10, 15, 20, 25, 30)
BLOCK_LENS = (2, 5)
OFFSET = "Offset (subcarrier spacings)"


def _estimate(setting: Setting, block: Block, **options: Any) -> BemEstimate:
    options["continuous_phase"] = setting.continuous_phase
    return bem_em(block.samples, block.symbols, **setting.statistics, **options)


def _mean_trajectory(
    rng: np.random.Generator, point: tuple[float, float], continuous: bool, steps: int, trials: int
) -> tuple[Array, float]:
    """EM's mean trajectory, and the mean result of the direct search."""
    doppler, cfo = point
    setting = Setting(doppler=doppler, continuous_phase=continuous)
    blocks = [setting.draw(rng, 2, cfo) for _ in range(trials)]
    paths = [_estimate(setting, one, method="em", iterations=steps).trajectory for one in blocks]
    return np.mean(paths, axis=0), float(np.mean([_estimate(setting, one).cfo for one in blocks]))


def trajectories(study: Study) -> Figure:
    dopplers = (0.05, 0.1, 0.15)
    panels = []
    for continuous, steps, quick in ((False, 100, 25), (True, 4000, 4)):
        results = study.map(
            _mean_trajectory,
            [(doppler, CFO) for doppler in dopplers],
            continuous=continuous,
            steps=steps,
            trials=study.trials(quick=quick, full=4 * quick),
        )
        shown = np.arange(0, steps + 1, steps // 100)
        curves = [
            Curve(f"f_d·T = {doppler}", shown, path[shown], "line")
            for doppler, (path, _) in zip(dopplers, results, strict=True)
        ]
        truth = Curve("True offset", [0, steps], CFO, "bound")
        panels.append(Panel("EM step", OFFSET, [*curves, truth], PHASES[continuous]))
    return Figure("Simon et al., Fig. 1: mean EM trajectory (K = 2, Eb/N0 = 20 dB)", *panels)


def _q_functions(
    rng: np.random.Generator, steps: tuple[int, ...], continuous: bool
) -> tuple[Array, Array]:
    """Eq. 21 without its trace term, which does not depend on the offset."""
    setting = Setting(continuous_phase=continuous)
    block = setting.draw(rng, 2)
    offsets = np.linspace(-1, 1.5, 126)
    values = []
    for count in steps:
        gains = _estimate(setting, block, method="em", iterations=count).gains
        misfits = [block.samples - setting.propagate(block.symbols, gains, cfo) for cfo in offsets]
        values.append(-np.sum(np.abs(misfits) ** 2, axis=(1, 2)) / setting.statistics["noise_var"])
    return offsets, np.array(values)


def q_functions(study: Study) -> Figure:
    panels = []
    for continuous, steps in ((False, (0, 3, 10, 50)), (True, (0, 100, 400, 4000))):
        ((offsets, values),) = study.map(_q_functions, [steps], continuous=continuous)
        curves = [
            Curve(f"After {count} steps", offsets, row / 1000, "line")
            for count, row in zip(steps, values, strict=True)
        ]
        curves.append(Curve("True offset", CFO, [values.min() / 1000, 0], "bound"))
        panels.append(Panel(OFFSET, "Q (thousands)", curves, PHASES[continuous]))
    return Figure("Simon et al., Fig. 2: Q for one block (f_d·T = 0.1, Eb/N0 = 20 dB)", *panels)


def _mean_received_offset(rng: np.random.Generator, cfo: float, trials: int) -> float:
    setting = Setting(doppler=0.15, continuous_phase=True)
    blocks = [setting.draw(rng, 2, cfo) for _ in range(trials)]
    return float(np.mean([setting.receive(rng, one, one.symbols, cfo).cfo for one in blocks]))


def acquisition_range(study: Study) -> Figure:
    offsets = np.arange(-12, 14) / 10
    steps, trials = 200, study.trials(quick=5, full=15)
    restarted, continuous = (
        study.map(
            _mean_trajectory,
            [(0.15, float(cfo)) for cfo in offsets],
            continuous=phase,
            steps=steps,
            trials=trials,
        )
        for phase in PHASES
    )
    received = study.map(_mean_received_offset, offsets.tolist(), trials=trials)
    shown = np.arange(0, steps + 1, 2)
    paths = [
        Curve(f"_{cfo:g}", shown, path[shown], "line", color=0)
        for cfo, (path, _) in zip(offsets, restarted, strict=True)
    ]
    ends = [
        Curve("EM, phase restarts", offsets, [path[-1] for path, _ in restarted]),
        Curve("EM, continuous phase", offsets, [path[-1] for path, _ in continuous]),
        Curve("Direct search, continuous", offsets, [found for _, found in continuous], "points"),
        Curve(TOLD_NOTHING, offsets, received),
        Curve("True offset", offsets, offsets, "bound"),
    ]
    return Figure(
        "Simon et al., Fig. 3: acquisition range (f_d·T = 0.15, K = 2, Eb/N0 = 20 dB)",
        Panel("EM step", OFFSET, paths, PHASES[False]),
        Panel("True offset", "Mean estimate", ends, f"After {steps} steps"),
    )


def _bounds(rng: np.random.Generator, point: tuple[float, int], trials: int) -> Array:
    """The bounds on the gains, on a restarting offset and on a continuous one."""
    setting = Setting(ebn0_db=point[0])
    rows = []
    for _ in range(trials):
        symbols = setting.draw_symbols(rng, point[1])
        paper, stream = (
            hybrid_crb(symbols, **setting.statistics, continuous_phase=phase) for phase in PHASES
        )
        rows.append([paper.gains, paper.cfo, stream.cfo])
    return np.mean(rows, axis=0)


def bounds(study: Study) -> Figure:
    lengths = (2, 3, 5, 10, 20, 35, 50)
    gains, offsets = [], []
    for color, ebn0_db in enumerate((10, 20, 30)):
        points = [(ebn0_db, length) for length in lengths]
        values = np.array(study.map(_bounds, points, trials=study.trials(quick=1, full=2))).T
        gains.append(Curve(f"{ebn0_db} dB", lengths, values[0], color=color))
        offsets.append(Curve(f"{ebn0_db} dB", lengths, values[1], color=color))
        offsets.append(Curve(f"_{ebn0_db} dB, continuous", lengths, values[2], "theory", color))
    return Figure(
        "Simon et al., Fig. 4: hybrid Cramér-Rao bounds, by Eb/N0 (f_d·T = 0.1)",
        Panel("Symbols K", "Bound on the MSE", gains, "Path gains", logy=True),
        Panel(
            "Symbols K", "Bound on the MSE", offsets, "Offset (dashed: continuous phase)", logy=True
        ),
    )


def _response(setting: Setting, gains: Array, cfo: float) -> Array:
    """[symbol, carrier]: the channel's mean over each symbol, with an offset left in it."""
    rotated = gains * setting.rotation(cfo, len(gains))[..., None]
    return np.mean(rotated, axis=1) @ setting.steering.T


def _received_errors(rng: np.random.Generator, setting: Setting, block: Block) -> dict[str, Any]:
    found = setting.receive(rng, block, block.symbols)
    # Its offset's phase is zero at the start of the first prefix, and the model's at the end.
    phase = np.exp(-2j * np.pi * found.cfo * setting.statistics["cp_len"] / setting.fft_len)
    truth = phase * _response(setting, block.gains, CFO - found.cfo)
    return {"blocks_response": found.response[0] - truth, "blocks_cfo": found.cfo - CFO}


def _errors(rng: np.random.Generator, point: tuple[float, int], trials: int) -> dict[str, float]:
    ebn0_db, length = point
    paper, stream = (Setting(ebn0_db, continuous_phase=phase) for phase in PHASES)
    rows, streams = [], []
    for _ in range(trials):
        block, streamed = paper.draw(rng, length), stream.draw(rng, length)
        search, found = _estimate(paper, block), _estimate(stream, streamed)
        em = _estimate(paper, block, method="em", iterations=100)
        rotation = stream.rotation(found.cfo - CFO, length)[..., None]
        truth = _response(stream, streamed.gains, CFO - found.cfo)
        streams.append(streamed)
        rows.append(
            {
                "forward": em.filtered_gains - block.gains,
                "smoothed": em.gains - block.gains,
                "search": search.gains - block.gains,
                "unrotated": found.gains - streamed.gains,
                "rotated": found.gains * rotation - streamed.gains,
                "response": _response(stream, found.gains, 0) - truth,
                "em_cfo": em.cfo - CFO,
                "search_cfo": search.cfo - CFO,
                "stream_cfo": found.cfo - CFO,
            }
        )
    limits = _bounds(rng, point, 5)
    for row, streamed in zip(rows, streams, strict=True):
        row |= _received_errors(rng, stream, streamed)
    errors = {name: float(np.mean(np.abs([row[name] for row in rows]) ** 2)) for name in rows[0]}
    return errors | dict(zip(("bound", "cfo_bound", "stream_bound"), limits, strict=True))


def _error_panels(study: Study, ylabel: str, *lines: tuple[str, str, Any]) -> list[Panel]:
    panels = []
    for length in BLOCK_LENS:
        points = [(ebn0_db, length) for ebn0_db in EBN0_DB]
        rows = study.map(_errors, points, trials=study.trials(quick=30, full=150))
        curves = [
            Curve(label, EBN0_DB, [row[name] for row in rows], kind) for name, label, kind in lines
        ]
        panels.append(Panel("Eb/N0 (dB)", ylabel, curves, f"K = {length}", logy=True))
    return panels


def gain_errors(study: Study) -> Figure:
    return Figure(
        "Simon et al., Fig. 5: error of the path gains, and of the response (f_d·T = 0.1)",
        *_error_panels(
            study,
            "MSE of a path's gain",
            ("forward", "EM, forward pass", "measured"),
            ("smoothed", "EM, smoothed", "measured"),
            ("search", "Direct search (stand-in for MAP)", "points"),
            ("unrotated", "Continuous phase, gains alone", "measured"),
            ("rotated", "Continuous phase, gains with rotation", "points"),
            ("bound", "Hybrid bound", "bound"),
        ),
        *_error_panels(
            study,
            "MSE of the response, continuous phase",
            ("response", "Direct search, told the statistics", "measured"),
            ("blocks_response", TOLD_NOTHING, "measured"),
        ),
    )


def offset_errors(study: Study) -> Figure:
    return Figure(
        "Simon et al., Fig. 6: error of the offset (f_d·T = 0.1)",
        *_error_panels(
            study,
            "MSE (spacings²)",
            ("em_cfo", "EM, phase restarts", "measured"),
            ("search_cfo", "Direct search (stand-in for MAP)", "points"),
            ("stream_cfo", "Direct search, continuous phase", "measured"),
            ("blocks_cfo", f"{TOLD_NOTHING}, continuous phase", "measured"),
            ("cfo_bound", "Hybrid bound, phase restarts", "bound"),
            ("stream_bound", "Hybrid bound, continuous phase", "theory"),
        ),
    )
