# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing the modulation and code rate from the far end's reports."""

import math
import random
from collections.abc import Callable

from .frames import HEADER_BYTES, MTU

#: The modes that a station uses, each with the SNR in dB at which nine in ten packets of 1,500
#: bytes pass through noise alone. All have LDPC, which carries more than the convolutional code at
#: any SNR. Modes within 2 dB of a neighbour are mostly left out, since each has to be tried.
LADDER = {
    "bpsk-ldpc-1/3": -5.0,
    "qpsk-ldpc-1/3": -2.0,
    "qpsk-ldpc-1/2": 0.0,
    "qpsk-ldpc-2/3": 2.5,
    "16qam-ldpc-1/2": 5.5,
    "16qam-ldpc-2/3": 8.0,
    "16qam-ldpc-3/4": 9.5,
    "64qam-ldpc-2/3": 12.5,
    "64qam-ldpc-3/4": 14.5,
    "64qam-ldpc-5/6": 16.0,
    "256qam-ldpc-3/4": 19.5,
}

#: Before any outcome is known, a mode is given even odds this far above its SNR in the ladder,
#: half way between a still channel and a fading one, and the odds grow by e for each step.
_EVEN_ODDS_DB, _ODDS_STEP_DB = 3.0, 2.0
#: That guess weighs as much as this many outcomes, and is never surer than this.
_GUESS_WEIGHT, _SUREST_GUESS = 3.0, 0.9
#: A mode is not tried this far below its SNR in the ladder.
_HOPELESS_DB = 2.0
#: Outcomes are forgotten with this time constant, which covers a hundred of the slowest frames.
_MEMORY_S = 3.0
#: They are void once the SNR has moved by a rung or more: four times its jitter in flat fading.
_NEW_CHANNEL_DB = 4.0


class RateControl:
    """Thompson sampling of each mode's share of frames delivered, for the most bytes a second.

    SNR alone cannot choose, since what a mode needs moves by 10 dB with delay spread and Doppler.
    It gives the first guess, and tells when the outcomes so far have ceased to apply.
    """

    def __init__(self, air_time_s: Callable[[int, str], float], rng: random.Random) -> None:
        self._modes = sorted(LADDER, key=LADDER.__getitem__)
        self._speed = {mode: MTU / air_time_s(HEADER_BYTES + MTU, mode) for mode in LADDER}
        self._rng = rng
        self._delivered = dict.fromkeys(LADDER, 0.0)
        self._lost = dict.fromkeys(LADDER, 0.0)
        self._snr_db = self._usual_snr_db = -math.inf
        self._updated = 0.0
        self.sturdiest = self._modes[0]
        #: The mode that is expected to carry the most, and how many bytes a second that is.
        self.best, self.bytes_per_s = self.sturdiest, self._speed[self.sturdiest]

    def count(self, mode: str, delivered: bool) -> None:
        (self._delivered if delivered else self._lost)[mode] += 1

    def update(self, snr_db: float, now: float) -> None:
        """Take the SNR that the far end reports."""
        kept = math.exp((self._updated - now) / _MEMORY_S)
        if abs(snr_db - self._usual_snr_db) > _NEW_CHANNEL_DB:
            kept, self._usual_snr_db = 0.0, snr_db
        self._usual_snr_db += (1 - kept) * (snr_db - self._usual_snr_db)
        self._snr_db, self._updated = snr_db, now
        for counts in (self._delivered, self._lost):
            for mode in counts:
                counts[mode] *= kept
        self.bytes_per_s, self.best = self._fastest(lambda good, bad: good / (good + bad))

    def choose(self) -> str:
        return self._fastest(self._rng.betavariate)[1]

    def below_best(self, steps: int) -> str:
        return self._modes[max(self._modes.index(self.best) - steps, 0)]

    def _fastest(self, share: Callable[[float, float], float]) -> tuple[float, str]:
        """The best rate and its mode, given the `share` that stands for a beta distribution."""
        rates = []
        for mode in self._modes:
            margin_db = self._snr_db - LADDER[mode]
            if margin_db < -_HOPELESS_DB and mode != self.sturdiest:
                break
            guess = (1 + math.tanh((margin_db - _EVEN_ODDS_DB) / (2 * _ODDS_STEP_DB))) / 2
            guess = min(max(guess, 1 - _SUREST_GUESS), _SUREST_GUESS)
            good = _GUESS_WEIGHT * guess + self._delivered[mode]
            bad = _GUESS_WEIGHT * (1 - guess) + self._lost[mode]
            rates.append((self._speed[mode] * share(good, bad), mode))
        return max(rates)
