# SPDX-License-Identifier: GPL-3.0-or-later
"""Wang and Liu's Algorithm 3, mended so that it follows a channel that changes.

The paper compares each symbol's estimated error with the lowest ever seen, and so freezes once the
channel gets worse. This compares the window only with a few candidates, on the same symbols. It
keeps a CUSUM of the evidence for each, and moves when one is beyond chance.
"""

from dataclasses import dataclass, field

import numpy as np

from ._window_fit import TILE, Array, Fit, Pair, WindowFitter

#: In standard deviations of one symbol's comparison.
EVIDENCE_TO_MOVE = 8
#: Half windows in carriers and symbols: the default start, and the limit for dense observations.
DEFAULT_START, LARGEST = (8, 12), 128
#: A centred fit may look ahead, so it first lets the window settle on this many symbols.
SETTLING_SYMBOLS = 192


@dataclass
class _Axis:
    """The half window along one axis, and the evidence for each of its candidates."""

    half: int
    smallest: int
    largest: int
    spacing: int  # of the observations, and so the least step
    evidence: list[float] = field(default_factory=lambda: [0.0] * 4)

    @classmethod
    def starting_at(cls, half: int, order: int, spacing: int) -> "_Axis":
        # Between sparse observations, a window has to span enough of them wherever it lies.
        smallest = order * spacing // 2
        largest = max(LARGEST, 4 * smallest)
        return cls(min(max(half, smallest), largest), smallest, largest, spacing)

    def candidates(self) -> list[int]:
        """One step down and up, and two small windows. `half` stands for a missing one.

        Steps are a quarter of the window, so that they show above the noise. A window too wide for
        an echo loses all of it and is then no worse than the next size down, hence the small ones.
        """
        below = self.half - max(self.spacing, (self.half + 2) // 5)
        above = self.half + max(self.spacing, (self.half + 2) // 4)
        small = self.smallest + self.spacing
        leaps = [
            to if 3 * to <= 2 * below else self.half for to in (small, 2 * small + self.spacing)
        ]
        return [min(max(half, self.smallest), self.largest) for half in (below, above, *leaps)]

    def weigh(self, scores: list[float]) -> bool:
        """Add one symbol's evidence, and move if that is enough. Returns whether it did."""
        self.evidence = [max(0.0, x + y) for x, y in zip(self.evidence, scores, strict=True)]
        if max(self.evidence) < EVIDENCE_TO_MOVE:
            return False
        self.half = self.candidates()[np.argmax(self.evidence)]
        self.evidence = [0.0] * len(scores)
        return True


def _scores(values: Array, weights: Array, noise_var: Array, current: Fit, other: Fit) -> Array:
    """By symbol: how much lower eq. 46 is for `other`, in standard deviations."""
    saving = abs(values - current.response) ** 2 - abs(values - other.response) ** 2
    saving += 2 * noise_var[:, None] * (current.noise_gain - other.noise_gain)
    saving = np.sum(weights * saving, axis=1, where=weights > 0)
    distance = np.sum(weights * abs(current.response - other.response) ** 2, axis=1)
    scores = saving / np.sqrt(2 * noise_var * distance)
    return np.where((distance > 0) & ~np.isnan(scores), scores, 0)


def _follow(
    fitter: WindowFitter, noise_var: Array, band: _Axis, time: _Axis, symbols: Array
) -> tuple[Fit, int]:
    """Fit `symbols` in their order until the window moves. Returns their fit and their number."""
    span = range(symbols.min(), symbols.max() + 1)
    rows = slice(span.start, span.stop)
    window = (band.half, time.half)
    current = fitter.fit(window, span)
    candidates = [(i, time.half) for i in band.candidates()]
    candidates += [(band.half, k) for k in time.candidates()]
    scores = np.zeros((len(span), len(candidates)))
    for column, half in enumerate(candidates):
        if half != window:
            seen = fitter.values[rows], fitter.weights[rows], noise_var[rows]
            scores[:, column] = _scores(*seen, current, fitter.fit(half, span))
    count = 0
    for in_band, in_time in scores[symbols - span.start].reshape(len(symbols), 2, -1).tolist():
        count += 1
        if any([band.weigh(in_band), time.weigh(in_time)]):
            break
    done = symbols[:count] - span.start
    return Fit(current.response[done], current.noise_gain[done]), count


def fit_adaptively(
    fitter: WindowFitter, noise_var: Array, spacing: Pair, start: Pair | None
) -> tuple[Fit, Array]:
    """Return the fit, and each symbol's half window. `spacing` is that of the observations."""
    start = start or (max(DEFAULT_START[0], 2 * spacing[0]), max(DEFAULT_START[1], 2 * spacing[1]))
    band, time = map(_Axis.starting_at, start, fitter.order, spacing)
    n_symbols = len(fitter.values)
    settling = np.arange(0 if fitter.causal else SETTLING_SYMBOLS)[::-1] % n_symbols
    result = Fit(np.empty_like(fitter.values), np.empty(fitter.values.shape))
    windows = np.empty((n_symbols, 2), np.int32)
    for symbols in (settling, np.arange(n_symbols)):
        while symbols.size:
            window = (band.half, time.half)
            fit, count = _follow(fitter, noise_var, band, time, symbols[:TILE])
            done, symbols = symbols[:count], symbols[count:]
            result.response[done], result.noise_gain[done] = fit
            windows[done] = window
    return result, windows
