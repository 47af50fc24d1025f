# SPDX-License-Identifier: GPL-3.0-or-later
"""`doubly_selective_channel` on NumPy arrays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _chanest
from .arguments import as_array, as_count

SPEED_OF_LIGHT_M_S = 299_792_458.0
MAX_ANTENNAS = 4


@dataclass(frozen=True)
class ChannelOutput:
    """What came out of the channel, and the truth about it."""

    #: [sample]. With several antennas, this, `gains` and `response` have an antenna axis first
    samples: NDArray[np.complex64]
    #: [sample, path], with the carrier offset's rotation; no rows without `keep_gains`
    gains: NDArray[np.complex64]
    delays_samples: NDArray[np.float64]

    def response(self, samples: ArrayLike, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """The true response [sample, frequency], for sample indices and cycles a sample."""
        if self.gains.shape[:-1] != self.samples.shape:
            raise ValueError("the true response needs apply_channel(..., keep_gains=True)")
        steering = np.exp(-2j * np.pi * np.multiply.outer(self.delays_samples, frequencies))
        return self.gains[..., np.asarray(samples), :] @ steering


def apply_channel(
    samples: ArrayLike,
    sample_rate: float,
    delay_profile: str | _chanest.delay_profile = "vehicular-a",
    *,
    doppler_hz: float = 0.0,
    snr_db: float = math.inf,
    signal_power: float = 1.0,
    cfo_hz: float = 0.0,
    clock_ppm: float = 0.0,
    seed: int = 0,
    keep_gains: bool = False,
    antennas: int = 1,
) -> ChannelOutput:
    """Pass `samples` through the channel; the result equals the block's, bit for bit.

    The output starts at the time of the first input and runs on by the longest delay. Noise
    lies `snr_db` below `signal_power`. `clock_ppm` is how much faster the receiver's clock
    runs. `keep_gains` keeps the true path gains. Each of 1 to 4 `antennas` has its own fading and
    noise.
    """
    if isinstance(delay_profile, str):
        delay_profile = _chanest.delay_profile.named(delay_profile)
    samples = as_array("samples", samples, np.complex64, 1, finite=False)
    seed = as_count("seed", seed, 0, 2**64 - 1)
    settings = doppler_hz, snr_db, signal_power, cfo_hz, clock_ppm, seed, antennas
    channel = _chanest._kernels.channel_simulator(sample_rate, delay_profile, *settings)
    output, gains = channel.process(samples, last=True, keep_gains=keep_gains)
    delays = np.array(delay_profile.delays_s) * sample_rate
    if antennas == 1:
        return ChannelOutput(output[0], gains, delays)
    return ChannelOutput(output, gains.reshape(-1, antennas, len(delays)).swapaxes(0, 1), delays)


def named_paths(name: str, delay_spread_ns: float | None) -> _chanest.delay_profile:
    """A named profile, with the delay spread in the command line's unit."""
    spread_s = None if delay_spread_ns is None else 1e-9 * delay_spread_ns
    return _chanest.delay_profile.named(name, spread_s)


def add_line_of_sight(
    paths: _chanest.delay_profile, k_factor_db: float | None, los_shift: float | None
) -> _chanest.delay_profile:
    """`paths` with a line of sight of this K-factor and this shift. None keeps what they have."""
    if k_factor_db is not None:
        paths = paths.with_line_of_sight(k_factor_db)
    if los_shift is None:
        return paths
    if not paths.los_shifts:
        raise ValueError("these paths have no line of sight to shift: give a K-factor too")
    shifts = [los_shift, *paths.los_shifts[1:]]
    return _chanest.delay_profile(paths.delays_s, paths.powers_db, paths.fading, shifts)


def burst_power(pieces: Iterable[NDArray[np.complex64]]) -> float:
    """The mean power of the samples that are finite and not zero, or 0 if there are none."""
    energy, count = 0.0, 0
    for samples in pieces:
        active = samples[np.isfinite(samples) & (samples != 0)].astype(complex)
        energy += np.vdot(active, active).real
        count += len(active)
    return energy / max(count, 1)


def doppler_from_speed(speed_kmh: float, carrier_hz: float) -> float:
    """The largest Doppler shift in Hz."""
    return speed_kmh / 3.6 * carrier_hz / SPEED_OF_LIGHT_M_S
