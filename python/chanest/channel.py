# SPDX-License-Identifier: GPL-3.0-or-later
"""`doubly_selective_channel` on NumPy arrays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _chanest
from .estimators._arguments import as_array, as_count

SPEED_OF_LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True)
class ChannelOutput:
    """What came out of the channel, and the truth about it."""

    samples: NDArray[np.complex64]
    #: [sample, path], with the carrier offset's rotation; no rows without `keep_gains`
    gains: NDArray[np.complex64]
    delays_samples: NDArray[np.float64]

    def response(self, samples: ArrayLike, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """The true response [sample, frequency], for sample indices and cycles a sample."""
        if len(self.gains) != len(self.samples):
            raise ValueError("the true response needs apply_channel(..., keep_gains=True)")
        steering = np.exp(-2j * np.pi * np.multiply.outer(self.delays_samples, frequencies))
        return self.gains[np.asarray(samples)] @ steering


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
) -> ChannelOutput:
    """Pass `samples` through the channel; the result equals the block's, bit for bit.

    The output starts at the time of the first input and runs on by the longest delay. Noise
    lies `snr_db` below `signal_power`. `clock_ppm` is how much faster the receiver's clock
    runs. `keep_gains` keeps the true path gains.
    """
    if isinstance(delay_profile, str):
        delay_profile = _chanest.delay_profile.named(delay_profile)
    samples = as_array("samples", samples, np.complex64, 1, finite=False)
    seed = as_count("seed", seed, 0, 2**64 - 1)
    channel = _chanest._kernels.channel_simulator(
        sample_rate, delay_profile, doppler_hz, snr_db, signal_power, cfo_hz, clock_ppm, seed
    )
    output, gains = channel.process(samples, last=True, keep_gains=keep_gains)
    return ChannelOutput(output, gains, np.array(delay_profile.delays_s) * sample_rate)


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
