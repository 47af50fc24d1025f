# SPDX-License-Identifier: GPL-3.0-or-later
"""The link test's channel: each burst meets its own, at a random and fractional time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _chanest
from ..channel import ChannelOutput, add_line_of_sight, apply_channel, named_paths

Samples = NDArray[np.complex64]

GAP_SAMPLES = (300, 400)
RANDOM_PROFILE = "random"


@dataclass(frozen=True)
class Scenario:
    """One point of the link test. The defaults are the test's own."""

    #: A built-in name, or "random": for each burst, 2 to 8 paths that span 1 to 8 microseconds
    delay_profile: str = "vehicular-a"
    snr_db: float = 20.0
    doppler_hz: float = 100.0
    cfo_hz: float = 3400.0
    clock_ppm: float = 0.0
    #: Draw each burst's Doppler from 0 to `doppler_hz`
    random_doppler: bool = False
    #: Draw each burst's offset from within +-`cfo_hz`
    random_cfo: bool = False
    mcs: str = "qpsk-1/2"
    packet_size: int = 200
    sample_rate: float = 1.25e6
    #: For `named_paths` and `add_line_of_sight`
    delay_spread_ns: float | None = None
    k_factor_db: float | None = None
    los_shift: float | None = None
    #: Each has its own fading and noise, at `snr_db`
    antennas: int = 1


@dataclass(frozen=True)
class Truth:
    """What one burst met. Only scoring and the known-channel baseline may see it."""

    start: int  # in the capture; the paths' delays hold the fraction
    n_samples: int
    paths: _chanest.delay_profile
    doppler_hz: float
    cfo_hz: float
    seed: int
    lead: int  # samples that the channel ran before the burst
    sample_rate: float
    antennas: int = 1

    def response(self, samples: ArrayLike, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """The response [sample, frequency], without offsets, at samples of the burst.

        With several antennas, their axis comes first.
        """
        channel = self._run(np.zeros(self.lead + self.n_samples, np.complex64), keep_gains=True)
        return channel.response(self.lead + np.asarray(samples), frequencies)

    def _run(self, samples: Samples, **more: float) -> ChannelOutput:
        settings = {"doppler_hz": self.doppler_hz, "seed": self.seed, **more}
        settings["antennas"] = self.antennas
        return apply_channel(samples, self.sample_rate, self.paths, **settings)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Capture:
    """What a receiver hears, and the truth about each burst in it."""

    #: [sample], or with several antennas [antenna, sample]
    samples: Samples
    truths: list[Truth]

    def burst_at(self, sample: int, tolerance: int) -> int | None:
        """The index of the burst that starts within `tolerance` of `sample`, if one does."""
        distances = [abs(truth.start - sample) for truth in self.truths]
        return int(np.argmin(distances)) if min(distances) <= tolerance else None


def propagate(bursts: Sequence[Samples], scenario: Scenario, rng: np.random.Generator) -> Capture:
    """Send `bursts` one after another, 300 to 400 samples apart, through `scenario`."""
    energy = sum(float(np.vdot(burst, burst).real) for burst in bursts)
    signal_power = energy / sum(map(len, bursts))
    pieces, truths, position = [], [], 0
    for burst in bursts:
        gap = int(rng.integers(*GAP_SAMPLES, endpoint=True))
        lead = gap // 2
        truth = Truth(
            start=position + lead,
            n_samples=len(burst),
            paths=draw_paths(scenario, rng),
            doppler_hz=scenario.doppler_hz * _draw_share(rng, 0, scenario.random_doppler),
            cfo_hz=scenario.cfo_hz * _draw_share(rng, -1, scenario.random_cfo),
            seed=int(rng.integers(2**63)),
            lead=lead,
            sample_rate=scenario.sample_rate,
            antennas=scenario.antennas,
        )
        sent = np.pad(burst, (lead, gap - lead))
        received = truth._run(
            sent,
            snr_db=scenario.snr_db,
            signal_power=signal_power,
            cfo_hz=truth.cfo_hz,
            clock_ppm=scenario.clock_ppm,
        ).samples[..., : math.ceil(len(sent) * (1 + 1e-6 * scenario.clock_ppm))]
        pieces.append(received * np.complex64(np.exp(2j * np.pi * rng.random())))
        truths.append(truth)
        position += received.shape[-1]
    return Capture(np.concatenate(pieces, axis=-1), truths)


def _draw_share(rng: np.random.Generator, low: float, wanted: bool) -> float:
    """Drawn even if not wanted, so that scenarios which share a seed also share their fading."""
    share = rng.uniform(low, 1)
    return share if wanted else 1.0


def draw_paths(scenario: Scenario, rng: np.random.Generator) -> _chanest.delay_profile:
    """One burst's paths, late by a random fraction of a sample."""
    if scenario.delay_profile == RANDOM_PROFILE:
        if scenario.delay_spread_ns is not None:
            raise ValueError("random paths take no delay spread")
        n_paths = rng.integers(2, 8, endpoint=True)
        delays_s = rng.uniform(1e-6, 8e-6) * np.array([0, *rng.random(n_paths - 2), 1])
        paths = _chanest.delay_profile(delays_s, rng.uniform(-15, 0, n_paths))
    else:
        paths = named_paths(scenario.delay_profile, scenario.delay_spread_ns)
    paths = add_line_of_sight(paths, scenario.k_factor_db, scenario.los_shift)
    delays_s = np.add(paths.delays_s, rng.random() / scenario.sample_rate)
    return _chanest.delay_profile(delays_s, paths.powers_db, paths.fading, paths.los_shifts)
